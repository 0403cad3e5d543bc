package auto

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

// A shape says how a surface is fitted: on landmarks, in cells, or in cells on top of landmarks.
type shape struct {
	landmarks    int
	leaves, cell int // the number of cells, and the rows of each
	atOnce       int // the most cells that memory holds
}

// A fittedSurface is a surface whose cells index the sample's rows, with each row's held-out estimate.
type fittedSurface struct {
	learned.Surface
	heldOut []learned.Estimate
}

// fitSurface fits a sample under a process. It holds out only the wanted rows.
func fitSurface(ctx context.Context, s *sample, p *process, sh shape, wanted func(row int) bool, seed uint64, progress func(float64)) (f fittedSurface, err error) {
	n := len(s.y)
	f.Surface = learned.Surface{Kernel: p.kernel, Amplitude: p.amplitude, Noise: p.noise, NoiseSlopes: p.noiseSlopes, LinearPrior: p.linear, GroupPrior: p.group, Base: learned.Cell{Linear: make([]float64, len(s.Axes))}}
	f.heldOut = make([]learned.Estimate, n)
	u := make([]float64, len(s.Axes))
	for i := range f.heldOut {
		f.heldOut[i].Deviation = 1
		if p.amplitude != nil && wanted(i) && ctx.Err() == nil {
			s.Expand(u, s.values.Row(i))
			f.heldOut[i].Deviation = f.Deviation(u)
		}
	}
	base := linalg.New(n, 1)
	if sh.landmarks > 0 {
		landmarks := rand.New(rand.NewPCG(seed, 0x6c616e64)).Perm(n)[:min(sh.landmarks, n)]
		slices.Sort(landmarks)
		landmarkStage.Run(ctx, func() float64 {
			r := newRidge(s, p, landmarks)
			f.Base, base, err = r.fit(ctx, func(done float64) { progress(done / float64(min(sh.leaves, 1)+1)) })
			return float64(n) * square(float64(r.width()))
		})
		if err != nil {
			return f, err
		}
		for i, v := range s.heldOut(base) {
			f.heldOut[i].Value = v
		}
	}
	if sh.leaves > 0 {
		cellStage.Run(ctx, func() float64 {
			before := float64(min(sh.landmarks, 1))
			err = f.addCells(ctx, s, p, sh, base, wanted, func(done float64) { progress((before + done) / (before + 1)) })
			return float64(sh.leaves) * float64(sh.cell) * square(float64(sh.cell)) / 3
		})
	}
	// At a row that is odd in many columns at once, a fit can overshoot by far.
	margin := 0.1 * (slices.Max(s.y) - slices.Min(s.y))
	f.Low, f.High = slices.Min(s.y)-margin, slices.Max(s.y)+margin
	for i := range f.heldOut {
		f.heldOut[i].Value = min(max(f.heldOut[i].Value, f.Low), f.High)
	}
	return f, err
}

// Cells on top of landmarks are tried on so many leaves first, and are left out unless they save
// this share of the held-out loss. Where the target is smooth and noisy, they would only add noise.
const triedLeaves, leastCellGain = 12, 0.005

// cells fits what a base leaves of the target. The base has its fitted values without each fold
// and with them all, so that a row is held out of the base and of its cell alike.
type cells struct {
	*sample
	*tree
	p      *process
	size   int
	base   linalg.Matrix
	wanted func(row int) bool

	fitted     []learned.Cell
	local      []float64 // by wanted row, its cell's held-out value
	neighbours []learned.Neighbours
}

func (c *cells) baseColumn(row int) int { return min(c.folds[row], c.base.Cols-1) }

// left returns what the base, without a row's fold, leaves of its target.
func (c *cells) left(row int) float64 { return c.y[row] - c.base.At(row, c.baseColumn(row)) }

func (c *cells) solve(ctx context.Context, on linalg.On, w *cellSpace, leaf int) (err error) {
	own := c.leaves[leaf]
	others := where(own, func(row int) bool { return !c.wanted(row) })
	if c.size > len(own) {
		others = append(others, c.around(leaf, c.size-len(own))...)
	}
	own = slices.Sorted(slices.Values(where(own, c.wanted)))
	rows, lead := c.arrange(own, others)
	w.setKernel(ctx, on, c.sample, c.p, rows)
	neighbours, y := w.neighbours(c.sample, c.p, lead), linalg.New(len(rows), c.base.Cols)
	for i, row := range rows {
		for j, v := range c.base.Row(row) {
			y.Set(i, j, c.y[row]-v)
		}
	}
	if c.fitted[leaf], err = w.solve(ctx, on, c.sample, c.p, y); err != nil {
		return err
	}
	residuals, err := w.residuals(ctx, on, c.sample, lead, func(i int) float64 { return y.At(i, c.baseColumn(rows[i])) })
	for i, r := range residuals {
		row := rows[lead+i]
		if _, isOwn := slices.BinarySearch(own, row); isOwn {
			c.local[row], c.neighbours[row] = c.left(row)-r, neighbours[i]
		}
	}
	return err
}

// solveAll solves some leaves, as many at once as there are spaces.
func (c *cells) solveAll(ctx context.Context, spaces []cellSpace, leaves []int) error {
	team, on, errs := work.TeamOf(ctx), alone, make([]error, len(leaves))
	if len(spaces) == 1 {
		on.Team = team
	}
	var taken atomic.Int32
	team.For(len(spaces), func(space int) {
		for k := int(taken.Add(1)) - 1; k < len(leaves) && ctx.Err() == nil; k = int(taken.Add(1)) - 1 {
			errs[k] = c.solve(ctx, on, &spaces[space], leaves[k])
		}
	})
	return cmp.Or(ctx.Err(), cmp.Or(errs...))
}

// worth returns the share of the cells' values that has the least held-out loss on some leaves,
// and the part of the base's loss that it saves.
func (c *cells) worth(leaves []int) (share, gain float64) {
	cross, squares, loss := 0.0, 1e-300, 1e-300
	for _, row := range where(slices.Concat(pick(c.leaves, leaves)...), c.wanted) {
		w, v, left := c.weights[row], c.local[row], c.left(row)
		cross, squares, loss = cross+w*v*left, squares+w*v*v, loss+w*left*left
	}
	share = min(max(cross/squares, 0), 1)
	return share, share * (2*cross - share*squares) / loss
}

func (f *fittedSurface) addCells(ctx context.Context, s *sample, p *process, sh shape, base linalg.Matrix, wanted func(row int) bool, progress func(float64)) error {
	n := len(s.y)
	c := &cells{s, newTree(ctx, s, p, sh.leaves), p, sh.cell, base, wanted, make([]learned.Cell, sh.leaves), make([]float64, n), make([]learned.Neighbours, n)}
	spaces, order, done := make([]cellSpace, sh.atOnce), rand.New(rand.NewPCG(1, 0x63656c6c)).Perm(sh.leaves), 0
	if ctx.Err() != nil { // the tree may be unfinished
		return ctx.Err()
	}
	for done < sh.leaves { // progress is told between waves, from the caller's goroutine
		wave := order[done:min(done+max(triedLeaves, min(done, 8*sh.atOnce)), sh.leaves)]
		if err := c.solveAll(ctx, spaces, wave); err != nil {
			return err
		}
		if _, gain := c.worth(wave); done == 0 && sh.landmarks > 0 && gain < leastCellGain {
			return nil
		}
		done += len(wave)
		progress(float64(done) / float64(sh.leaves))
	}
	share := 1.0
	if sh.landmarks > 0 {
		share, _ = c.worth(order)
	}
	for i, v := range c.local {
		f.heldOut[i].Value, f.heldOut[i].Neighbours = f.heldOut[i].Value+share*v, c.neighbours[i]
	}
	f.Cells, f.Splits = each(sh.leaves, func(k int) learned.Cell { return scaled(c.fitted[k], share) }), c.splits
	return nil
}

// scaled returns a cell times a factor. It overwrites its coefficients.
func scaled(c learned.Cell, by float64) learned.Cell {
	for _, values := range [][]float64{c.Coef, c.Linear} {
		for j := range values {
			values[j] *= by
		}
	}
	c.Intercept, c.Constant = by*c.Intercept, by*c.Constant
	return c
}

// finished returns the surface on the rows that it uses.
func (f *fittedSurface) finished(s *sample) learned.Surface {
	out := f.Surface
	if out.Cells != nil {
		out.Rows, out.Targets = s.values, s.y
		return out
	}
	out.Rows, out.Base.Rows = s.values.Pick(out.Base.Rows), upTo(len(out.Base.Rows))
	return out
}

package mm

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// A Design is features that can also be written out, a few rows at a time.
type Design struct {
	Features
	Size int // the number of features
	// Write sets the columns of dst to the features of the rows, which ascend.
	Write func(dst linalg.Matrix, rows []int)
	// Counts, if set, names a sample on which to estimate the Gram matrix: each row stands for so many.
	Counts []float64
	// Matrices is the most Size×Size matrices to hold, beside a Gram matrix for each split.
	Matrices int
	// PassCost is the operations that an iteration takes for a whole batch, and RowCost those of
	// writing out one row. They say when a Newton step pays.
	PassCost, RowCost float64
}

// newton preconditions a Primal by Cholesky factors. The loss is piecewise quadratic, and with
// zᵢ = (Φᵢ, 1), half its Hessian is
//
//	H = light·G + (heavy − light)·Σ vᵢ·zᵢzᵢᵀ + λI,   G = Σ vᵢ·zᵢzᵢᵀ,
//
// where the first sum is over the rows on the side of the heavier weight, and I leaves the
// intercept out. A problem starts with one typical weight for both sides, so that others can
// share its factor. Where a Newton step saves more than its own factor costs, the problem
// moves on to H itself, and updates that for the rows that change sides.
type newton struct {
	Design
	splits []split
	grams  []linalg.Matrix // G by split; the upper triangles
	shared []*sharedFactor // most recently used last
	own    []*ownFactor
	chunk  linalg.Matrix
}

// A sharedFactor is that of G + penalty·I.
type sharedFactor struct {
	split   int
	penalty float64
	factor  linalg.Matrix
}

// An ownFactor is that of one problem's H. It outlives the problem, since the next may differ in few rows.
type ownFactor struct {
	heavy        []float64 // vᵢ on the heavy side, and 0 elsewhere
	gram, factor linalg.Matrix
	user         *column
}

// newtonState is what a column keeps for these steps.
type newtonState struct {
	shared *sharedFactor
	own    *ownFactor // if set, it takes the place of shared
	credit float64    // operations that a fresh H might have saved since the last
}

// NewNewton returns a solver for y under each set of row weights. A nil set is all ones.
func NewNewton(ctx context.Context, y []float64, d Design, weights ...[]float64) (*Primal, error) {
	splits, err := newSplits(y, weights)
	if err != nil {
		return nil, err
	}
	if d.Counts != nil && len(d.Counts) != len(y) {
		return nil, errors.New("the design needs a count for each row")
	}
	n := &newton{Design: d, splits: splits}
	counted, union := linalg.New(len(splits), len(y)), make([]float64, len(y))
	for k, s := range splits {
		copy(counted.Row(k), s.weights)
		if d.Counts != nil {
			linalg.Sides{1, 1}.Mul(counted.Row(k), d.Counts, d.Counts, s.weights)
		}
		for i, v := range counted.Row(k) {
			union[i] = max(union[i], v)
		}
		n.grams = append(n.grams, linalg.New(d.Size+1, d.Size+1))
	}
	// Write and the chunk serve one caller at a time, so the threads share each product instead.
	sumGrams(work.Alone(), n.grams, linalg.New(d.Size+1, d.Size+1), counted, union, func(gram linalg.Matrix, weights []float64) { n.addGram(ctx, gram, weights) })
	return &Primal{features: d.Features, newton: n, splits: splits, means: linalg.New(0, d.Size)}, ctx.Err()
}

// addGram adds Σ weightsᵢ·zᵢzᵢᵀ, over the positive weights, to the upper triangle of gram.
func (n *newton) addGram(ctx context.Context, gram linalg.Matrix, weights []float64) {
	var rows []int
	for i, v := range weights {
		if v > 0 {
			rows = append(rows, i)
		}
	}
	for part := range slices.Chunk(rows, 2*gramChunk) {
		if ctx.Err() != nil {
			return
		}
		z, own := n.chunk.Reuse(n.Size+1, len(part)), make([]float64, len(part))
		n.Write(z.View(0, 0, n.Size, len(part)), part)
		for j, i := range part {
			z.Row(n.Size)[j], own[j] = 1, weights[i]
		}
		AddWeightedGram(ctx, gram, z, own)
	}
}

// Penalties within this ratio share a factor. Conjugate directions make up the difference.
const sharedRatio = 2

// admit sorts the columns, and returns the first that can run as one batch, each with a factor.
func (n *newton) admit(ctx context.Context, columns []*column, most int) (batch []*column, err error) {
	penalty := func(c *column) float64 { return c.Lambda / c.typicalWeight() }
	slices.SortStableFunc(columns, func(a, b *column) int { return cmp.Or(a.Split-b.Split, cmp.Compare(penalty(a), penalty(b))) })
	for _, f := range n.own {
		f.user = nil
	}
	batch = columns[:min(most, len(columns))]
	for k, c := range batch {
		at := slices.IndexFunc(n.shared, func(f *sharedFactor) bool {
			return f.split == c.Split && max(f.penalty/penalty(c), penalty(c)/f.penalty) <= sharedRatio
		})
		if at < 0 {
			// The least recently used one goes, unless there is room to spare or this batch needs it.
			needed := len(n.shared) == 0 || slices.ContainsFunc(batch[:k], func(c *column) bool { return c.shared == n.shared[0] })
			switch room := n.Matrices - n.held(); {
			case needed && room <= 0 && k > 0:
				return batch[:k], nil
			case needed || room > n.Matrices/2:
				n.shared = slices.Insert(n.shared, 0, new(sharedFactor))
			}
			at, n.shared[0].split = 0, -1
			if err := n.factorise(ctx, &n.shared[0].factor, c, 1, linalg.Matrix{}, 0, penalty(c)); err != nil {
				return nil, err
			}
			n.shared[0].split, n.shared[0].penalty = c.Split, penalty(c)
		}
		c.shared = n.shared[at]
		n.shared = append(slices.Delete(n.shared, at, at+1), c.shared)
	}
	return batch, nil
}

func (n *newton) held() int { return len(n.shared) + 2*len(n.own) }

// factorise sets factor to the Cholesky factor of light·G + extra·heavy + penalty·I. Where rounding
// error leaves that indefinite, it raises the diagonal.
func (n *newton) factorise(ctx context.Context, factor *linalg.Matrix, c *column, light float64, heavy linalg.Matrix, extra, penalty float64) error {
	h, gram := factor.Reuse(n.Size+1, n.Size+1), n.grams[c.Split]
	for nudge := 0.0; nudge <= 1 && ctx.Err() == nil; nudge = max(100*nudge, RoundingShare) {
		for j := range h.Rows {
			row := h.Row(j)[j:]
			clear(row)
			linalg.Axpy(row, light, gram.Row(j)[j:])
			if extra > 0 {
				linalg.Axpy(row, extra, heavy.Row(j)[j:])
			}
			row[0] += nudge * (math.Abs(row[0]) + light*n.splits[c.Split].total*nudge)
			if j < n.Size {
				row[0] += penalty
			}
		}
		if onTeamOf(ctx).Cholesky(h) == nil {
			return nil
		}
	}
	return cmp.Or(ctx.Err(), overflowed(c))
}

// step is Primal.precondition. The gradient and the step are for features less their means.
func (n *newton) step(c *column, step, means []float64) (excess float64) {
	m, factor, weight := n.Size, c.shared.factor, c.typicalWeight()
	excess = max(weight/c.lightWeight(), weight*c.shared.penalty/c.Lambda)
	if c.own != nil {
		factor, weight, excess = c.own.factor, 1, weight/c.lightWeight()
	}
	clear(step)
	linalg.Axpy(step, 1/weight, c.gradient)
	linalg.Axpy(step[:m], step[m], means)
	linalg.SolveUpper(linalg.Transpose, factor, linalg.ColumnVector(step))
	linalg.SolveUpper(linalg.Plain, factor, linalg.ColumnVector(step))
	step[m] += linalg.Dot(means, step[:m])
	return excess
}

// An iteration under one weight for both sides gains about newtonGain/√(heavy/light) of a Newton step.
const newtonGain = 3

// reweigh gives a column the factor of its present H if that is due, and reports whether it did.
func (n *newton) reweigh(ctx context.Context, c *column, running int) bool {
	m, s := float64(n.Size), &n.splits[c.Split]
	saving := (c.typicalWeight()/c.lightWeight()/newtonGain - 1) * (n.PassCost/float64(running) + 2*m*float64(len(s.y)))
	if saving <= m*m*m/3 || c.Iterations == 0 && c.Start == nil {
		return false
	}
	c.credit += saving
	heavy := make([]float64, len(s.y))
	linalg.Sides{max(math.Copysign(1, c.Level-0.5), 0), max(math.Copysign(1, 0.5-c.Level), 0)}.Mul(heavy, s.weights, c.Fitted, s.ones)
	f, changed, anew := n.nearest(c, heavy)
	if changed == 0 && f == c.own || c.credit < m*m*m/3+float64(changed)*(m*m+n.RowCost) || f == nil && n.held()+2 > n.Matrices {
		return false
	}
	if f == nil {
		f = &ownFactor{heavy: make([]float64, len(heavy)), gram: linalg.New(n.Size+1, n.Size+1)}
		n.own = append(n.own, f)
	}
	if anew {
		clear(f.heavy)
		clear(f.gram.Data)
	}
	n.update(ctx, f, heavy)
	light := c.lightWeight()
	f.user, c.own, c.credit = c, f, 0
	if n.factorise(ctx, &f.factor, c, light, f.gram, 1-2*light, c.Lambda) != nil {
		n.own, c.own = slices.DeleteFunc(n.own, func(other *ownFactor) bool { return other == f }), nil
	}
	return true
}

// nearest returns the factor that a column can update most cheaply, if there is any, and the rows
// that this takes. With anew, those are all the heavy ones.
func (n *newton) nearest(c *column, heavy []float64) (best *ownFactor, changed int, anew bool) {
	differing := func(from []float64) (count int) {
		for i, v := range heavy {
			if v != from[i] {
				count++
			}
		}
		return count
	}
	changed, anew = differing(make([]float64, len(heavy))), true
	for _, f := range n.own {
		if f != c.own && (c.own != nil || f.user != nil) {
			continue
		}
		if count := differing(f.heavy); count < changed {
			best, changed, anew = f, count, false
		} else if best == nil && (c.own != nil || n.held()+2 > n.Matrices) {
			best = f
		}
	}
	return best, changed, anew
}

// update adds the rows that have come to the heavy side, and takes off those that have left it.
func (n *newton) update(ctx context.Context, f *ownFactor, heavy []float64) {
	change := f.heavy
	linalg.Axpy(change, -1, heavy)
	for range 2 {
		negate(f.gram.Data)
		n.addGram(ctx, f.gram, change)
		negate(change)
	}
	f.heavy = heavy
}

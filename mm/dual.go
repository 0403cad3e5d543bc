package mm

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/kere-go/kere/linalg"
)

// A Kernel is a positive semi-definite matrix K, known by its products.
// A *linalg.Symmetric is one.
type Kernel interface {
	// Mul sets dst = x·K. It must be safe for concurrent use.
	Mul(dst, x linalg.Matrix)
}

// Dual minimises the dual objective ½αᵀKα − yᵀα + ½λ·Σ αᵢ²/(vᵢ·w(αᵢ)) subject to Σα = 0,
// by conjugate directions. Its preconditioner is the majorise-minimise step on a
// low-rank approximation of K. A Dual is not safe for concurrent use.
type Dual struct {
	splits   []split
	inverses [][]float64 // 1/v, or 0 where v is
	points   Points
	kernel   Kernel
	ridge    lowRankRidge
	spaces   [2]dualSpace
}

// A dualSpace is a batch's workspace, one row a column, kept from call to call.
type dualSpace struct{ in, out, vectors, t, rotated linalg.Matrix }

// Up to this size K stays in cache, and threads gain more from half a batch each than
// from meeting a dozen times in every iteration.
const smallRows, smallestHalf = 1200, 4

// Kα is updated, not recomputed, so it drifts. A gap tighter than this is confirmed on a fresh one.
const driftTol = 1e-6

// Points says which rows share their x: row i is at point Points[i], counted from 0.
// K then needs a row and a column for each point only.
type Points []int

// Merge sums the rows' values by point.
func (p Points) Merge(dst, values []float64) {
	clear(dst)
	for i, point := range p {
		dst[point] += values[i]
	}
}

// Spread gives each row its point's value.
func (p Points) Spread(dst, values []float64) {
	for i, point := range p {
		dst[i] = values[point]
	}
}

// NewDual returns a solver for y under each set of row weights. A nil set is all ones.
// With nil points, each row is its own. Call SetKernel before Solve.
func NewDual(y []float64, points Points, weights ...[]float64) (*Dual, error) {
	if len(weights) == 0 {
		weights = [][]float64{nil}
	}
	d := &Dual{points: points}
	for i := 0; points == nil && i < len(y); i++ {
		d.points = append(d.points, i)
	}
	if len(d.points) != len(y) || slices.ContainsFunc(points, func(p int) bool { return p < 0 }) {
		return nil, errors.New("each row needs a point, counted from 0")
	}
	for _, set := range weights {
		if err := CheckData(y, set); err != nil {
			return nil, err
		}
		s, inverse := newSplit(y, set), make([]float64, len(y))
		for i, v := range s.weights {
			if v > 0 {
				inverse[i] = 1 / v
			}
		}
		d.splits, d.inverses = append(d.splits, s), append(d.inverses, inverse)
	}
	return d, nil
}

// SetKernel gives the solver K and its approximation. The approximation affects the
// number of iterations, and not the answer.
func (d *Dual) SetKernel(ctx context.Context, k Kernel, approximation LowRank) error {
	err := d.ridge.prepare(ctx, approximation, d.points, d.splits)
	if d.kernel = k; err != nil {
		d.ridge.bases = nil
	}
	return err
}

// Solve returns a solution for each problem. Its iterations allocate nothing.
func (d *Dual) Solve(ctx context.Context, problems []Problem, o Options) ([]Solution, error) {
	if o.Kernel == nil {
		o.Kernel = d.kernel
	}
	if o.Kernel == nil || d.ridge.bases == nil {
		return nil, errors.New("the solver has no kernel matrix")
	}
	n := len(d.splits[0].y)
	if err := checkProblems(problems, len(d.splits), n, o); err != nil {
		return nil, err
	}
	solutions := make([]Solution, len(problems))
	// The preconditioner takes each split's columns as one block.
	columns := make([]*column, len(problems))
	for i, p := range problems {
		solutions[i] = Solution{Coef: make([]float64, n), Fitted: make([]float64, n)}
		columns[i] = newColumn(p, &solutions[i])
	}
	slices.SortStableFunc(columns, func(a, b *column) int { return a.Split - b.Split })
	parts := [][]*column{columns}
	if half := len(columns) / 2; d.ridge.f.Cols <= smallRows && half >= smallestHalf {
		for i := 1; len(d.splits) == 1 && i < half; i += 2 { // a path gets harder from one end to the other
			columns[i], columns[half+i] = columns[half+i], columns[i]
		}
		parts, o.Observe = [][]*column{columns[:half], columns[half:]}, oneAtATime(o.Observe)
	}
	var errs [2]error
	onTeamOf(ctx).For(len(parts), func(k int) {
		for batch := range slices.Chunk(parts[k], batchSize(len(parts[k]), n)) {
			if errs[k] == nil {
				errs[k] = d.solveBatch(ctx, &d.spaces[k], batch, o)
			}
		}
	})
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	for i, p := range problems {
		s := &solutions[i]
		s.Intercept += d.splits[p.Split].mean
		for j := range s.Fitted {
			s.Fitted[j] += s.Intercept
		}
	}
	return solutions, nil
}

// dualState is what a column keeps beyond the common state. While it runs, Fitted is Kα.
type dualState struct {
	byRow      []float64 // a product, or what is to be multiplied, with a value for each row
	trust      sided     // the weights of the preconditioner's ridge fit
	loading    bool      // the product under way is Kα itself
	checkedGap float64   // the gap when Kα was last recomputed to confirm convergence
}

func oneAtATime(observe func(int, float64) bool) func(int, float64) bool {
	if observe == nil {
		return nil
	}
	var mu sync.Mutex
	return func(running int, gap float64) bool {
		mu.Lock()
		defer mu.Unlock()
		return observe(running, gap)
	}
}

func (d *Dual) solveBatch(ctx context.Context, space *dualSpace, columns []*column, o Options) error {
	on, n, size, warm := onTeamOf(ctx), len(d.points), d.ridge.f.Cols, false
	vectors, in, out := space.vectors.Reuse(4*len(columns), n), space.in.Reuse(len(columns), size), space.out.Reuse(len(columns), size)
	for i, c := range columns {
		c.gradient, c.step, c.direction = vectors.Row(4*i), vectors.Row(4*i+1), vectors.Row(4*i+2)
		if c.dualState = (dualState{byRow: vectors.Row(4*i + 3), loading: true, checkedGap: math.Inf(1)}); c.Start != nil && d.splits[c.Split].varies {
			warm = true
			copy(c.Coef, c.Start.Coef)
		}
		d.makeFeasible(c)
		d.points.Merge(in.Row(i), c.Coef)
		clear(out.Row(i))
	}
	if warm {
		o.Kernel.Mul(out, in)
	}
	each := func(step func(*column, Options)) func(int) {
		return func(i int) {
			c := columns[i]
			d.points.Spread(c.byRow, out.Row(i))
			step(c, o)
			d.points.Merge(in.Row(i), c.byRow)
		}
	}
	advance, turn := each(d.advance), each(d.turn)
	t, rotated := space.t.Reuse(len(columns), d.ridge.f.Rows), space.rotated.Reuse(len(columns), d.ridge.f.Rows)
	reweigh := func(i int) {
		if c := columns[i]; c.reweighted() && !c.loading {
			d.ridge.solveReweighted(t.Row(i), c, &d.splits[c.Split], d.points)
		}
	}
	for {
		on.For(len(columns), advance)
		var err error
		if columns, err = retire(ctx, columns, in, o); len(columns) == 0 || err != nil {
			return err
		}
		in, out = in.View(0, 0, len(columns), size), out.View(0, 0, len(columns), size)
		t = t.View(0, 0, len(columns), t.Cols)
		// The ridge fit to each gradient, but for its intercept.
		on.Gemm(linalg.Plain, linalg.Transpose, 1, in, d.ridge.f, 0, t)
		d.ridge.solveUniform(on, t, rotated, columns)
		if slices.ContainsFunc(columns, (*column).reweighted) {
			on.For(len(columns), reweigh)
		}
		on.Gemm(linalg.Plain, linalg.Transpose, 1, t, d.ridge.ft, 0, out)
		on.For(len(columns), turn)
		o.Kernel.Mul(out, in)
	}
}

// makeFeasible zeroes α where the weights are zero, and shifts it to sum to zero.
func (d *Dual) makeFeasible(c *column) {
	s, sum := &d.splits[c.Split], 0.0
	for i, v := range s.weights {
		if v == 0 {
			c.Coef[i] = 0
		}
		sum += c.Coef[i]
	}
	linalg.Axpy(c.Coef, -sum/s.total, s.weights)
}

// advance moves along the direction, given its product with K in byRow, and judges where
// that leads. It leaves the weighted gradient in byRow.
func (d *Dual) advance(c *column, o Options) {
	product := c.byRow
	if c.loading {
		copy(c.Fitted, product)
	} else {
		curvature := max(linalg.Dot(c.direction, product), 0)
		t := lineSearch(c.slope/c.Lambda, curvature/c.Lambda, &c.inverse, d.inverses[c.Split], c.Coef, c.direction)
		linalg.Axpy(c.Coef, t, c.direction)
		linalg.Axpy(c.Fitted, t, product)
		c.Iterations++
	}
	objective, gap := d.measure(c, c.byRow)
	c.judge(objective, gap, o)
	switch {
	case c.loading:
		c.loading = false
		if !c.done && c.Gap > c.checkedGap/2 {
			c.stall(o)
		}
		if c.Iterations > 0 {
			c.checkedGap = c.Gap
		}
	case c.Converged && o.Tol < driftTol:
		c.loading, c.done, c.Converged = true, false, false
	}
}

// measure sets the intercept and the gradient, and returns the objective and the gap.
func (d *Dual) measure(c *column, weighted []float64) (objective, gap float64) {
	s, n := &d.splits[c.Split], len(c.Coef)
	y, weights, inverses := s.y[:n], s.weights[:n], d.inverses[c.Split][:n]
	fitted, gradient, weighted := c.Fitted[:n], c.gradient[:n], weighted[:n]
	w, inverse, lambda := &c.w, &c.inverse, c.Lambda
	d.ridge.setTrust(c)
	// The preconditioner magnifies any constant left in the gradient by K over λ. Starting
	// from the last intercept keeps the mean, and so its rounding error, small.
	last := c.Intercept
	var sum, total, trustedSum, trusted float64
	for i, a := range c.Coef {
		g := fitted[i] - y[i] + last + lambda*a*inverses[i]*inverse.of(a)
		weight, trust := weights[i]*w.of(a), weights[i]*c.trust.of(a)
		gradient[i], sum, total, trustedSum, trusted = g, sum+weight*g, total+weight, trustedSum+trust*g, trusted+trust
	}
	intercept, mean := last-sum/total, trustedSum/trusted
	for i, a := range c.Coef {
		r := y[i] - intercept - fitted[i]
		objective += weights[i] * w.of(r) * r * r
		gap += weights[i] * rowGap(w, inverse, r, lambda*a*inverses[i])
		gradient[i] -= mean
		weighted[i] = weights[i] * c.trust.of(a) * gradient[i]
	}
	c.Intercept = intercept
	return objective + lambda*linalg.Dot(c.Coef, fitted), gap
}

// turn chooses the next direction given a ridge fit to the gradient in byRow, and leaves
// it there. The step is what that fit leaves over: (FᵀF + D)⁻¹g by Woodbury's identity.
func (d *Dual) turn(c *column, _ Options) {
	ridgeFit, next := c.byRow, c.byRow
	if c.loading {
		copy(next, c.Coef)
		c.product = 0
		return
	}
	weights, coef := d.splits[c.Split].weights[:len(next)], c.Coef[:len(next)]
	var sum, total float64
	for i, g := range c.gradient[:len(next)] {
		trust := weights[i] * c.trust.of(coef[i])
		next[i] = trust * (g - ridgeFit[i])
		sum, total = sum+next[i], total+trust
	}
	for i, a := range coef {
		next[i] -= weights[i] * c.trust.of(a) * (sum / total)
	}
	c.conjugate(next)
	copy(next, c.direction)
}

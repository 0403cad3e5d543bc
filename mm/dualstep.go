package mm

import (
	"context"
	"slices"

	"github.com/kere-go/kere/linalg"
)

// dualState is what a column of Dual keeps beyond the common state. While it runs, Fitted is Kα.
type dualState struct {
	byRow []float64    // for products, where rows share points
	trust linalg.Sides // the weights of the preconditioner's ridge fit
}

// solveBatch computes Kα, iterates until every column has finished or paused, and repeats.
func (d *Dual) solveBatch(ctx context.Context, space *dualSpace, columns []*column, o Options) error {
	n, warm := len(d.points), false
	vectors := space.vectors.Reuse(4*len(columns), n)
	for i, c := range columns {
		c.gradient, c.step, c.direction, c.byRow = vectors.Row(4*i), vectors.Row(4*i+1), vectors.Row(4*i+2), vectors.Row(4*i+3)
		if c.Start != nil && d.splits[c.Split].varies {
			warm = true
			d.makeFeasible(c, c.Start.Coef)
		}
	}
	// A start is far from the optimum, where rounded products will do.
	for kernel, columns := o.Kernel, slices.Clone(columns); len(columns) > 0; warm = true {
		in, out := space.in.Reuse(len(columns), d.ridge.points), space.out.Reuse(len(columns), d.ridge.points)
		for i, c := range columns {
			d.points.Merge(in.Row(i), c.Coef)
		}
		clear(out.Data)
		if warm {
			inRange(kernel.Mul, out, in)
		}
		if err := d.iterate(ctx, space, slices.Clone(columns), o); err != nil {
			return err
		}
		if o.Exact != nil {
			kernel = o.Exact
		}
		columns = slices.DeleteFunc(columns, func(c *column) bool { return !c.paused })
	}
	return nil
}

// iterate starts from Kα in the space's out.
func (d *Dual) iterate(ctx context.Context, space *dualSpace, columns []*column, o Options) (err error) {
	on, in, out, fresh := onTeamOf(ctx), space.in, space.out, true
	// Each step reads a column's row of out, and writes its row of in.
	each := func(step func(c *column, from, to []float64, s linalg.Matrix)) func(int) {
		return func(i int) {
			c, s := columns[i], d.scratches.Get()
			defer d.scratches.Put(s)
			if d.distinct {
				step(c, out.Row(i), in.Row(i), s.Reuse(3, len(d.points)))
				return
			}
			d.points.Spread(c.byRow, out.Row(i))
			step(c, c.byRow, c.byRow, s.Reuse(3, len(d.points)))
			d.points.Merge(in.Row(i), c.byRow)
		}
	}
	turn, advance := each(d.turn), each(func(c *column, product, weighted []float64, s linalg.Matrix) {
		d.advance(c, product, fresh)
		objective, gap := d.measure(c, weighted, s)
		c.record(objective, gap, o)
		if fresh {
			c.confirm(o)
		} else {
			c.pause(o, o.Tol < driftTol)
		}
	})
	t, rotated := space.t.Reuse(len(columns), d.ridge.rank), space.rotated.Reuse(len(columns), d.ridge.rank)
	reweigh := func(i int) {
		if c := columns[i]; c.reweighted() {
			d.ridge.solveReweighted(t.Row(i), c, &d.splits[c.Split], d.points)
		}
	}
	for ; ; fresh = false {
		on.For(len(columns), advance)
		if columns, err = retire(ctx, columns, in, o); len(columns) == 0 || err != nil {
			return err
		}
		in, out, t = in.View(0, 0, len(columns), in.Cols), out.View(0, 0, len(columns), in.Cols), t.View(0, 0, len(columns), t.Cols)
		// The ridge fit to each gradient, but for its intercept.
		d.ridge.mul(on, t, in, linalg.Plain)
		d.ridge.solveUniform(on, t, rotated, columns)
		if slices.ContainsFunc(columns, (*column).reweighted) {
			on.For(len(columns), reweigh)
		}
		d.ridge.mul(on, out, t, linalg.Transpose)
		on.For(len(columns), turn)
		inRange(o.Kernel.Mul, out, in)
	}
}

// makeFeasible sets α to the start, but zero where the weights are, and shifted to sum to zero.
func (d *Dual) makeFeasible(c *column, start []float64) {
	s := &d.splits[c.Split]
	for i, v := range s.weights {
		if v > 0 {
			c.Coef[i] = start[i]
		}
	}
	linalg.Axpy(c.Coef, -linalg.Dot(c.Coef, s.ones)/s.total, s.weights)
}

// advance moves along the direction, given its product with K; or takes a fresh Kα.
func (d *Dual) advance(c *column, product []float64, fresh bool) {
	if fresh {
		copy(c.Fitted, product)
		return
	}
	curvature := max(linalg.Dot(c.direction, product), 0)
	t := lineSearch(c.slope/c.Lambda, curvature/c.Lambda, c.inverse, d.inverses[c.Split], c.Coef, c.direction)
	linalg.Axpy(c.Coef, t, c.direction)
	linalg.Axpy(c.Fitted, t, product)
	c.Iterations++
}

// measure sets the intercept, the gradient and its weighted form, and returns the objective and the gap.
func (d *Dual) measure(c *column, weighted []float64, scratch linalg.Matrix) (objective, gap float64) {
	s, gradient, r := &d.splits[c.Split], c.gradient, scratch.Row(0)
	// The preconditioner magnifies any constant left in the gradient by K over λ. Starting
	// from the last intercept keeps the mean, and so its rounding error, small.
	copy(r, s.y)
	linalg.Axpy(r, -1, c.Fitted)
	linalg.Axpy(r, -c.Intercept, s.ones)
	linalg.Sides{c.Lambda * c.inverse[0], c.Lambda * c.inverse[1]}.Mul(gradient, d.inverses[c.Split], c.Coef, c.Coef)
	linalg.Axpy(gradient, -1, r)
	shift := centre(gradient, c.w, s, c.Coef, weighted)
	c.Intercept -= shift
	linalg.Axpy(r, shift, s.ones)
	loss, gap := rowsGap(c.w, s.weights, r, c.Coef, gradient, scratch.Row(1), scratch.Row(2))
	d.ridge.setTrust(c)
	centre(gradient, c.trust, s, c.Coef, weighted)
	c.trust.Mul(weighted, s.weights, c.Coef, gradient)
	return loss + c.Lambda*linalg.Dot(c.Coef, c.Fitted), gap
}

// centre takes off x its mean under the row weights times a factor by sign, and returns that mean.
func centre(x []float64, factors linalg.Sides, s *split, signs, scratch []float64) float64 {
	factors.Mul(scratch, s.weights, signs, s.ones)
	mean := linalg.Dot(scratch, x) / linalg.Dot(scratch, s.ones)
	linalg.Axpy(x, -mean, s.ones)
	return mean
}

// turn writes the next direction, given a ridge fit to the gradient. The step is what that
// fit leaves over: (FᵀF + D)⁻¹g by Woodbury's identity.
func (d *Dual) turn(c *column, ridgeFit, next []float64, scratch linalg.Matrix) {
	s, rest := &d.splits[c.Split], scratch.Row(0)
	copy(rest, c.gradient)
	linalg.Axpy(rest, -1, ridgeFit)
	centre(rest, c.trust, s, c.Coef, next)
	c.trust.Mul(next, s.weights, c.Coef, rest)
	c.conjugate(next)
}

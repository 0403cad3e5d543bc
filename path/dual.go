package path

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// dualRoute is the usual way to an exact fit: products with K, and a low-rank
// preconditioner whose rank grows when the iterations turn out to cost more than that would.
type dualRoute struct {
	sample *Sample
	solver *mm.Dual
	splits int

	factor   *kernelmat.Factor // that the solver was last given
	lowRank  mm.LowRank        // on all rows
	leftOver float64           // the weighted trace of K − FᵀF
	spent    float64           // operations at this rank
	byFactor bool              // FᵀF stands in for K
	t        linalg.Matrix     // workspace
}

func newDualRoute(s *Sample, splits [][]float64) (*dualRoute, error) {
	solver, err := mm.NewDual(s.y, splits...)
	return &dualRoute{sample: s, solver: solver, splits: len(splits)}, err
}

func startingRank(rows int) int { return min(int(RankK*math.Sqrt(float64(rows))), rows) }

var RankK = 4.0

// Mul sets dst = x·K.
func (d *dualRoute) Mul(dst, x linalg.Matrix) {
	if !d.byFactor {
		d.sample.exact.Mul(dst, x)
		return
	}
	t := reshape(&d.t, x.Rows, d.lowRank.F.Rows)
	linalg.Gemm(linalg.Plain, linalg.Transpose, 1, x, d.lowRank.F, 0, t)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, t, d.lowRank.F, 0, dst)
}

// setupFlops counts the factor, its Gram matrices and their eigen-decompositions.
func (d *dualRoute) setupFlops(rank int) float64 {
	n, r := float64(len(d.sample.y)), float64(rank)
	return 3*n*r*r + float64(d.splits)*14*r*r*r/3
}

func (d *dualRoute) iterationFlops() float64 {
	n, r := float64(len(d.sample.y)), float64(d.lowRank.F.Rows)
	if d.byFactor {
		return 8*n*r + 4*r*r
	}
	return d.sample.exact.productFlops() + 4*n*r + 4*r*r
}

func (d *dualRoute) setRank(ctx context.Context, rank int) (err error) {
	e := d.sample.exact
	work.Decomposition.Run(ctx, func() float64 {
		if err = e.factor.Grow(ctx, rank); err != nil {
			return 0
		}
		f := e.factor
		d.lowRank = mm.LowRank{F: f.F, Residual: make([]float64, len(e.group)), Eigen: d.sample.solver.Eigen}
		if e.spread(d.lowRank.Residual, f.Residual); len(e.group) > e.distinct.Rows {
			d.lowRank.F = f.Columns(e.group)
		}
		if err = d.solver.SetKernel(ctx, d, d.lowRank); err == nil {
			d.factor, d.leftOver, d.spent = f, linalg.Dot(f.Residual, e.weights), 0
		}
		return d.setupFlops(f.F.Rows)
	})
	return err
}

// nextRank returns the rank to move to, or 0 if no larger one would help or fit.
func (d *dualRoute) nextRank(lambda float64) int {
	s, rank := d.sample, d.lowRank.F.Rows
	n := len(s.y)
	spare := s.plan.limit - s.plan.exactBytes(n) + preconditionerBytes(n, startingRank(n), 5)
	room := min(spare, 12*float64(n)*float64(n)+48*megabyte)
	next := min(5*rank/2, s.exact.distinct.Rows)
	for next > rank && preconditionerBytes(n, next, d.splits) > room {
		next = next * 9 / 10
	}
	if d.leftOver < lambda*float64(rank)/4 || next <= rank || next < 5*rank/4 && next < s.exact.distinct.Rows {
		return 0
	}
	return next
}

func (d *dualRoute) solve(ctx context.Context, problems []mm.Problem, o mm.Options) ([]mm.Solution, error) {
	e := d.sample.exact
	if d.factor != e.factor {
		if err := d.setRank(ctx, startingRank(e.distinct.Rows)); err != nil {
			return nil, err
		}
	}
	lambda := math.Inf(1)
	for _, p := range problems {
		lambda = min(lambda, p.Lambda)
	}
	// What the factor leaves out moves a solution by at most its trace over λ.
	d.byFactor = o.Tol >= looseTol && d.leftOver <= o.Tol*lambda && 4*d.lowRank.F.Rows < e.distinct.Rows
	if !d.byFactor {
		if err := e.fill(ctx); err != nil {
			return nil, err
		}
	}
	next, watched, interrupted := d.nextRank(lambda), o, false
	watched.Observe = func(running int, gap float64) bool {
		if o.Observe != nil && !o.Observe(running, gap) {
			return false
		}
		// Small decompositions run at about a third of a product's speed.
		if interrupted = next > 0 && d.spent > 3*d.setupFlops(next); !interrupted {
			d.spent += float64(running) * d.iterationFlops()
		}
		return !interrupted
	}
	var solutions []mm.Solution
	var err error
	work.Iterations.Run(ctx, func() float64 {
		before := d.spent
		solutions, err = d.solver.Solve(ctx, problems, watched)
		return d.spent - before
	})
	if err != nil || !interrupted {
		return solutions, err
	}
	if err := d.setRank(ctx, next); err != nil {
		return nil, err
	}
	return solutions, d.resume(ctx, problems, solutions, o)
}

// resume carries on with the problems that have neither converged nor used up their iterations.
func (d *dualRoute) resume(ctx context.Context, problems []mm.Problem, solutions []mm.Solution, o mm.Options) error {
	var open, used []int
	var rest []mm.Problem
	for i, p := range problems {
		if s := &solutions[i]; !s.Converged && (o.MaxIter == 0 || s.Iterations < o.MaxIter) {
			p.Start = s
			open, used, rest = append(open, i), append(used, s.Iterations), append(rest, p)
		}
	}
	if len(rest) == 0 {
		return nil
	}
	if o.MaxIter > 0 {
		o.MaxIter -= slices.Max(used)
	}
	finished, err := d.solve(ctx, rest, o)
	for k := range finished {
		finished[k].Iterations += used[k]
		solutions[open[k]] = finished[k]
	}
	return err
}

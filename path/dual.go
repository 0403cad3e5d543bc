package path

import (
	"context"
	"math"
	"sync"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// dualRoute is the usual way to an exact fit: products with K, and a low-rank
// preconditioner.
type dualRoute struct {
	sample *Sample
	solver *mm.Dual
	splits int

	factor   *kernelmat.Factor // that the solver was last given
	lowRank  mm.LowRank
	byFactor bool      // FᵀF stands in for K
	spaces   sync.Pool // for its products
}

func newDualRoute(s *Sample, splits [][]float64) (*dualRoute, error) {
	solver, err := mm.NewDual(s.y, s.exact.group, splits...)
	return &dualRoute{sample: s, solver: solver, splits: len(splits), spaces: sync.Pool{New: func() any { return new(linalg.Matrix) }}}, err
}

// Mul sets dst = x·K.
func (d *dualRoute) Mul(dst, x linalg.Matrix) {
	if !d.byFactor {
		d.sample.exact.matrix.Mul(dst, x)
		return
	}
	space := d.spaces.Get().(*linalg.Matrix)
	defer d.spaces.Put(space)
	t := reshape(space, x.Rows, d.lowRank.F.Rows)
	linalg.Gemm(linalg.Plain, linalg.Transpose, 1, x, d.lowRank.F, 0, t)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, t, d.lowRank.F, 0, dst)
}

// prepare gives the solver a preconditioner that suits the workload, unless that would
// cost more than the limit.
func (d *dualRoute) prepare(ctx context.Context, w workload, limit float64) (ok bool, err error) {
	e := d.sample.exact
	work.Decomposition.Run(ctx, func() float64 {
		f := e.factor
		cost, growErr := d.growFactor(ctx, w, limit)
		if err, ok = growErr, cost <= limit; err != nil || !ok || d.factor == f && d.lowRank.F.Rows == f.F.Rows {
			return 0
		}
		d.factor, d.lowRank = nil, mm.LowRank{F: f.F, Residual: f.Residual, Eigen: d.sample.solver.Eigen}
		if err = d.solver.SetKernel(ctx, d, d.lowRank); err == nil {
			d.factor = f
		}
		n, r := float64(e.distinct.Rows), float64(f.F.Rows)
		return 3*n*r*r + float64(d.splits)*14*r*r*r/3
	})
	return ok, err
}

func (d *dualRoute) solve(ctx context.Context, problems []mm.Problem, o mm.Options) (solutions []mm.Solution, err error) {
	e := d.sample.exact
	w := workload{problems, o.Tol, 1, 1}
	if o.Tol >= looseTol && d.factor != e.factor {
		w.repeat = 1.5 // a search will come back for more
	}
	if _, err := d.prepare(ctx, w, math.Inf(1)); err != nil {
		return nil, err
	}
	n, r := float64(e.distinct.Rows), float64(d.lowRank.F.Rows)
	product := 4 * n * r
	d.byFactor = w.servedBy(linalg.Dot(d.lowRank.Residual, e.weights)) && product < e.productFlops()
	if !d.byFactor {
		if err := e.fill(ctx); err != nil {
			return nil, err
		}
		product = e.productFlops()
	}
	work.Iterations.Run(ctx, func() (flops float64) {
		solutions, err = d.solver.Solve(ctx, problems, o)
		for _, s := range solutions {
			flops += float64(s.Iterations) * (product + 4*n*r + 4*r*r)
		}
		return flops
	})
	return solutions, err
}

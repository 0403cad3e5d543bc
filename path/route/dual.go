package route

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
	factor *kernelmat.Factor // that the solver was last given,
	rank   int               // and its rank then
}

// factorKernel is FᵀF in the place of K.
type factorKernel struct {
	stored
	spaces sync.Pool
}

func (k *factorKernel) Mul(dst, x linalg.Matrix) {
	space := k.spaces.Get().(*linalg.Matrix)
	defer k.spaces.Put(space)
	k.MulTransposed(space.Reuse(x.Rows, k.phi.Rows), x)
	k.stored.Mul(dst, *space)
}

// prepare gives the solver a preconditioner that suits the workload, unless that would
// cost more than the limit.
func (d *dualRoute) prepare(ctx context.Context, w workload, limit float64) (ok bool, err error) {
	e := d.sample.exact
	work.Decomposition.Run(ctx, func() float64 {
		f := e.factor
		cost, growErr := d.growFactor(ctx, w, limit)
		if err, ok = growErr, cost <= limit; err != nil || !ok || d.factor == f && d.rank == f.F.Rows {
			return 0
		}
		d.factor, d.rank = nil, f.F.Rows
		if err = d.solver.SetKernel(ctx, nil, mm.LowRank{F: f.F, Residual: f.Residual, Eigen: d.sample.solver.Eigen}); err == nil {
			d.factor = f
		}
		n, r := float64(e.distinct.Rows), float64(f.F.Rows)
		return 3*n*r*r + float64(d.splits)*14*r*r*r/3
	})
	return ok, err
}

// solve returns nil if it is to multiply by the factor, and that cannot stand in for K.
func (d *dualRoute) solve(ctx context.Context, byFactor bool, problems []mm.Problem, o mm.Options) (solutions []mm.Solution, err error) {
	e, w := d.sample.exact, workload{problems, o.Tol, 1, 1}
	if o.Tol >= looseTol && d.factor != e.factor {
		w.repeat = searchRepeat
	}
	if _, err := d.prepare(ctx, w, math.Inf(1)); err != nil {
		return nil, err
	}
	n, r := float64(e.distinct.Rows), float64(d.rank)
	product := 4 * n * r
	if byFactor {
		if !w.servedBy(linalg.Dot(e.factor.Residual, e.weights)) || product >= e.productFlops() {
			return nil, nil
		}
		o.Kernel = &factorKernel{stored{on(ctx), e.factor.F}, sync.Pool{New: func() any { return new(linalg.Matrix) }}}
	} else if err := e.fill(ctx); err != nil {
		return nil, err
	} else {
		o.Kernel, product = e.matrix, e.productFlops()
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

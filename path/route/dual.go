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

// dualSolver is the usual way to an exact fit: products with K, and a low-rank
// preconditioner.
type dualSolver struct {
	sample *Sample
	solver *mm.Dual
	splits int
	given  preconditioner // to the solver
}

// A preconditioner is a state of the sample's factor.
type preconditioner struct {
	basis   *kernelmat.Basis
	rank    int
	rounded bool
}

// factorKernel is FᵀF in the place of K.
type factorKernel struct {
	storedFeatures
	spaces sync.Pool
}

func (k *factorKernel) Mul(dst, x linalg.Matrix) {
	space := k.spaces.Get().(*linalg.Matrix)
	defer k.spaces.Put(space)
	k.MulTransposed(space.Reuse(x.Rows, k.a.Rows), x)
	k.storedFeatures.Mul(dst, *space)
}

// prepare gives the solver a preconditioner that suits the workload, unless that would
// cost more than the limit.
func (d *dualSolver) prepare(ctx context.Context, w workload, single bool, limit float64) (ok bool, err error) {
	e := d.sample.exact
	work.Decomposition.Run(ctx, func() float64 {
		cost, growErr := d.growFactor(ctx, w, limit)
		wanted := preconditioner{e.basis, e.factor.F.Rows, single}
		err, ok = growErr, cost <= limit
		if err != nil || !ok || d.given == wanted || d.given == (preconditioner{wanted.basis, wanted.rank, false}) {
			return 0
		}
		d.given = preconditioner{}
		if err = d.solver.SetKernel(ctx, nil, mm.LowRank{F: e.factor.F, Residual: e.factor.Residual, Rounded: single}); err == nil {
			d.given = wanted
		}
		n, r := float64(e.distinct.Rows), float64(wanted.rank)
		return 2*n*r*r + float64(d.splits)*8*r*r*r/3
	})
	return ok, err
}

// solve takes one of the dual routes. It returns nil if that is byFactor, and the factor cannot stand in for K.
func (d *dualSolver) solve(ctx context.Context, r route, b batch, problems []mm.Problem, o mm.Options) (solutions []mm.Solution, err error) {
	e, w := d.sample.exact, workload{problems, o.Tol}
	if _, err := d.prepare(ctx, w, r.single, math.Inf(1)); err != nil {
		return nil, err
	}
	n, rank := float64(e.distinct.Rows), float64(d.given.rank)
	product := 4 * n * rank
	if r.form == byFactor {
		if !w.servedBy(linalg.Dot(e.factor.Residual, e.weights)) || product >= e.productFlops() {
			return nil, nil
		}
		o.Kernel = &factorKernel{store(ctx, e.factor.F), sync.Pool{New: func() any { return new(linalg.Matrix) }}}
	} else if err := e.fill(ctx, r); err != nil {
		return nil, err
	} else {
		o.Kernel, product = e.matrix, e.productFlops()
	}
	if r.form == dual && r.single && !b.ranking {
		o.Exact = e
	}
	work.Iterations.Run(ctx, func() (flops float64) {
		solutions, err = d.solver.Solve(ctx, problems, o)
		for _, s := range solutions {
			flops += float64(s.Iterations) * (product + 4*n*rank + 4*rank*rank)
		}
		return flops
	})
	return solutions, err
}

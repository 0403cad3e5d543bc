package route

import (
	"context"
	"fmt"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// primalRoute solves in an eigenbasis, and translates between its coefficients β and α.
type primalRoute struct {
	solver  *mm.Primal
	rounded mm.Features                             // of landmarks, in single precision
	alphas  int                                     // the length of α
	flops   float64                                 // of one iteration of one problem
	dropped float64                                 // the share of K's spectrum that was negative
	bind    func(context.Context)                   // hands long products the context, if not nil
	toBeta  func(alpha linalg.Matrix) linalg.Matrix // a row a problem
	toAlpha func(problems []mm.Problem, solutions []mm.Solution)
}

func (s *Sample) newPrimal(weights []float64, basis mm.Eigenbasis) (*mm.Primal, error) {
	solver, err := mm.NewPrimal(s.y, weights, basis)
	if err == nil {
		solver.Plain = s.solver.Method == MethodMM
	}
	return solver, err
}

func (r *primalRoute) solve(ctx context.Context, problems []mm.Problem, o mm.Options) (solutions []mm.Solution, err error) {
	for _, p := range problems {
		if p.Start != nil && len(p.Start.Coef) != r.alphas {
			return nil, fmt.Errorf("a start has %d coefficients, not %d", len(p.Start.Coef), r.alphas)
		}
	}
	if r.bind != nil {
		r.bind(ctx)
	}
	work.Iterations.Run(ctx, func() (flops float64) {
		if solutions, err = r.solver.Solve(ctx, r.translateStarts(problems), o); err != nil {
			return 0
		}
		r.toAlpha(problems, solutions)
		for _, s := range solutions {
			flops += float64(s.Iterations) * r.flops
		}
		return flops
	})
	return solutions, err
}

func (r *primalRoute) translateStarts(problems []mm.Problem) []mm.Problem {
	if !slices.ContainsFunc(problems, func(p mm.Problem) bool { return p.Start != nil }) {
		return problems
	}
	problems, alpha := slices.Clone(problems), linalg.New(len(problems), r.alphas)
	for i, p := range problems {
		if p.Start != nil {
			copy(alpha.Row(i), p.Start.Coef)
		}
	}
	beta := r.toBeta(alpha)
	for i, p := range problems {
		if p.Start != nil {
			problems[i].Start = &mm.Solution{Coef: beta.Row(i), Intercept: p.Start.Intercept}
		}
	}
	return problems
}

func on(ctx context.Context) linalg.On { return linalg.On{Team: work.TeamOf(ctx)} }

// timesTransposed returns a·bᵀ.
func timesTransposed(ctx context.Context, a, b linalg.Matrix) linalg.Matrix {
	c := linalg.New(a.Rows, b.Rows)
	stored{on(ctx), b}.MulTransposed(c, a)
	return c
}

// stored is features held in memory, one a row.
type stored struct {
	linalg.On
	phi linalg.Matrix
}

func (f stored) Mul(dst, coef linalg.Matrix) {
	linalg.MulBatch(f.On, dst, coef, linalg.Plain, linalg.Dense[float64](f.phi))
}

func (f stored) MulTransposed(dst, u linalg.Matrix) {
	linalg.MulBatch(f.On, dst, u, linalg.Transpose, linalg.Dense[float64](f.phi))
}

// times returns op(m)·x.
func times(op linalg.Op, m linalg.Matrix, x []float64) []float64 {
	y := linalg.New(1, m.Rows)
	if op == linalg.Transpose {
		y = linalg.New(1, m.Cols)
	}
	linalg.On{Team: work.Alone()}.Gemm(linalg.Plain, !op, 1, linalg.RowVector(x), m, 0, y)
	return y.Data
}

package route

import (
	"context"
	"fmt"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// A primalSolver solves for the coefficients β of some features, and translates between them and α.
type primalSolver struct {
	*mm.Primal
	alphas  int                                     // the length of α
	flops   float64                                 // of one iteration of one problem
	dropped float64                                 // the share of K's spectrum that was negative
	toBeta  func(alpha linalg.Matrix) linalg.Matrix // a row a problem
	toAlpha func(problems []mm.Problem, solutions []mm.Solution)
}

func (p *primalSolver) solve(ctx context.Context, problems []mm.Problem, o mm.Options) (solutions []mm.Solution, err error) {
	for _, problem := range problems {
		if problem.Start != nil && len(problem.Start.Coef) != p.alphas {
			return nil, fmt.Errorf("a start has %d coefficients, not %d", len(problem.Start.Coef), p.alphas)
		}
	}
	work.Iterations.Run(ctx, func() (flops float64) {
		if solutions, err = p.Solve(ctx, p.translateStarts(problems), o); err != nil {
			return 0
		}
		p.toAlpha(problems, solutions)
		for _, s := range solutions {
			flops += float64(s.Iterations) * p.flops
		}
		return flops
	})
	return solutions, err
}

func (p *primalSolver) translateStarts(problems []mm.Problem) []mm.Problem {
	if !slices.ContainsFunc(problems, func(p mm.Problem) bool { return p.Start != nil }) {
		return problems
	}
	problems, alpha := slices.Clone(problems), linalg.New(len(problems), p.alphas)
	for i, problem := range problems {
		if problem.Start != nil {
			copy(alpha.Row(i), problem.Start.Coef)
		}
	}
	beta := p.toBeta(alpha)
	for i, problem := range problems {
		if problem.Start != nil {
			problems[i].Start = &mm.Solution{Coef: beta.Row(i), Intercept: problem.Start.Intercept}
		}
	}
	return problems
}

// Reading a value from memory, there and back, takes as long as so many operations of a product.
const heldPassCost = 16

// solverOn returns a solver for the features of a Cholesky factor, whose pivots have the triangle R.
// Its α has a value for each pivot. The paper's algorithm takes one split at a time.
func (s *Sample) solverOn(ctx context.Context, d mm.Design, triangle linalg.Matrix, splits [][]float64) (p *primalSolver, err error) {
	n, m := float64(len(s.y)), float64(d.Size)
	var rotation *rotated
	p = &primalSolver{alphas: d.Size, flops: 4 * n * m}
	work.Decomposition.Run(ctx, func() float64 {
		if s.plan.method != MethodMM {
			d.Matrices = min(s.plan.matrices(d.Size)-len(splits), mostMatrices)
			p.Primal, err = mm.NewNewton(ctx, s.y, d, splits...)
			return min(n, float64(poolSize(d.Size))) * m * m
		}
		var spec spectrum
		if spec, err = spectrumOf(ctx, d.Size, d.Write, splits[0], s.solver.Eigen); err == nil {
			rotation = &rotated{Features: d.Features, vectors: store(ctx, spec.vectors)}
			p.Primal, err = s.eigenbasisSolver(splits[0], mm.Eigenbasis{Features: rotation, Values: spec.values, Sums: spec.sums})
		}
		return n*m*m + 14*m*m*m/3
	})
	p.toBeta = func(alpha linalg.Matrix) linalg.Matrix {
		beta := timesTransposed(ctx, alpha, triangle)
		if rotation != nil {
			beta = timesTransposed(ctx, beta, linalg.Matrix(rotation.vectors.a))
		}
		return beta
	}
	p.toAlpha = func(_ []mm.Problem, solutions []mm.Solution) {
		for i := range solutions {
			if rotation != nil {
				solutions[i].Coef = times(linalg.Transpose, linalg.Matrix(rotation.vectors.a), solutions[i].Coef)
			}
			linalg.SolveUpper(linalg.Plain, triangle, linalg.ColumnVector(solutions[i].Coef))
		}
	}
	return p, err
}

func (s *Sample) eigenbasisSolver(weights []float64, basis mm.Eigenbasis) (*mm.Primal, error) {
	solver, err := mm.NewPrimal(s.y, weights, basis)
	if err == nil {
		solver.Plain = s.plan.method == MethodMM
	}
	return solver, err
}

// completeFactor grows the exact kernel's factor up to some rank, and reports whether it is then K to rounding error.
func (e *exactKernel) completeFactor(ctx context.Context, rank int) (complete bool, err error) {
	work.Decomposition.Run(ctx, func() float64 {
		before := float64(e.factor.F.Rows)
		err = e.factor.Grow(ctx, rank)
		after := float64(e.factor.F.Rows)
		return (after*after - before*before) * float64(e.distinct.Rows)
	})
	return e.factor.Complete(), err
}

// factorSolver returns a solver on a complete factor of K. Its α is zero but for the pivots.
func (s *Sample) factorSolver(ctx context.Context, splits [][]float64) (*primalSolver, error) {
	e, team := s.exact, on(ctx)
	l := &landmarks{features: e.factor.F}
	if len(e.group) > e.distinct.Rows {
		l.features = e.factor.Columns(e.group)
	}
	design := mm.Design{
		Features: store(ctx, l.features), Size: l.features.Rows, PassCost: heldPassCost * float64(len(s.y)) * float64(l.features.Rows),
		Write: func(dst linalg.Matrix, rows []int) { l.write(team, dst, s.x, rows) },
	}
	p, err := s.solverOn(ctx, design, e.factor.Columns(e.factor.Pivots), splits)
	if err != nil {
		return nil, err
	}
	toPivots, pivotRows := p.toAlpha, pick(e.first, e.factor.Pivots)
	p.alphas = len(s.y)
	p.toBeta = func(alpha linalg.Matrix) linalg.Matrix { return timesTransposed(ctx, alpha, l.features) }
	p.toAlpha = func(problems []mm.Problem, solutions []mm.Solution) {
		toPivots(problems, solutions)
		for i := range solutions {
			alpha := make([]float64, len(s.y))
			for j, row := range pivotRows {
				alpha[row] = solutions[i].Coef[j]
			}
			solutions[i].Coef = alpha
		}
	}
	return p, nil
}

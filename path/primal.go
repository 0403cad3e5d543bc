package path

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// primalRoute solves in an eigenbasis, and translates between its coefficients β and α.
type primalRoute struct {
	solver  *mm.Primal
	alphas  int                                     // the length of α
	flops   float64                                 // of one iteration of one problem
	tol     float64                                 // replaces the default tolerance, if not 0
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
	if o.Tol == 0 {
		o.Tol = r.tol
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

// timesTransposed returns a·bᵀ.
func timesTransposed(a, b linalg.Matrix) linalg.Matrix {
	c := linalg.New(a.Rows, b.Rows)
	stored{b}.MulTransposed(c, a)
	return c
}

// stored is features held in memory, one a row.
type stored struct{ phi linalg.Matrix }

func (f stored) Mul(dst, coef linalg.Matrix) {
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, coef, f.phi, 0, dst)
}

func (f stored) MulTransposed(dst, u linalg.Matrix) {
	linalg.Gemm(linalg.Plain, linalg.Transpose, 1, u, f.phi, 0, dst)
}

func asRow(x []float64) linalg.Matrix {
	return linalg.Matrix{Rows: 1, Cols: len(x), Stride: len(x), Data: x}
}

// times returns op(m)·x.
func times(op linalg.Op, m linalg.Matrix, x []float64) []float64 {
	y := linalg.New(1, m.Rows)
	if op == linalg.Transpose {
		y = linalg.New(1, m.Cols)
	}
	linalg.Gemm(linalg.Plain, !op, 1, asRow(x), m, 0, y)
	return y.Data
}

// eigenRoute is the paper's way: the full eigen-decomposition of the training rows'
// kernel matrix. It keeps the positive eigenvalues, and so also serves an indefinite K.
func (s *Sample) eigenRoute(ctx context.Context, weights []float64) (route *primalRoute, err error) {
	e := s.exact
	if err := e.fill(ctx); err != nil {
		return nil, err
	}
	var basis mm.Eigenbasis
	var phi linalg.Matrix
	var dropped float64
	work.Decomposition.Run(ctx, func() float64 {
		phi, basis.Values, dropped, err = e.positivePart(ctx, weights, s.solver.Eigen)
		return 14 * math.Pow(float64(e.distinct.Rows), 3) / 3
	})
	if err != nil {
		return nil, err
	}
	s.dropped[e.sigma2] = dropped
	basis.Features, basis.Sums = stored{phi}, times(linalg.Plain, phi, weights)
	route = &primalRoute{alphas: phi.Cols, flops: 4 * float64(phi.Rows) * float64(phi.Cols)}
	route.toBeta = func(alpha linalg.Matrix) linalg.Matrix { return timesTransposed(alpha, phi) }
	route.toAlpha = func(problems []mm.Problem, solutions []mm.Solution) {
		// α = VΦD⁻¹β gives the fitted values. For a semi-definite K, the optimum's
		// λα = v·w(r)·r also fixes the part that D is too small to see.
		alpha, beta := linalg.New(len(problems), phi.Cols), linalg.New(len(problems), phi.Rows)
		for i := 0; i < len(problems) && dropped == 0 && phi.Rows > 0; i++ {
			if problems[i].Lambda < 1e-9*basis.Values[phi.Rows-1] {
				continue // the rounding error of Kα would outweigh that part
			}
			for j, fitted := range solutions[i].Fitted {
				w := 1 - problems[i].Level
				if s.y[j] > fitted {
					w = problems[i].Level
				}
				alpha.Set(i, j, weights[j]*w*(s.y[j]-fitted)/problems[i].Lambda)
			}
		}
		basis.MulTransposed(beta, alpha)
		for i, solution := range solutions {
			for j, value := range basis.Values {
				beta.Set(i, j, (solution.Coef[j]-beta.At(i, j))/value)
			}
		}
		values := linalg.New(len(problems), phi.Cols)
		basis.Mul(values, beta)
		for i := range solutions {
			solutions[i].Coef = alpha.Row(i)
			for j, v := range values.Row(i) {
				solutions[i].Coef[j] += weights[j] * v
			}
		}
		if !slices.Contains(weights, 0) {
			return
		}
		values = e.times(alpha) // the held-out rows need K itself
		for i := range solutions {
			for j, v := range values.Row(i) {
				solutions[i].Fitted[j] = solutions[i].Intercept + v
			}
		}
	}
	route.solver, err = s.newPrimal(weights, basis)
	return route, err
}

// positivePart returns the features Φᵀ and eigenvalues of the weighted K's positive
// eigenspace, and the share of the spectrum's size that was negative. Rows of zero
// weight get zero features.
func (e *exactKernel) positivePart(ctx context.Context, weights []float64, method linalg.EigenMethod) (phi linalg.Matrix, kept []float64, dropped float64, err error) {
	merged, place := make([]float64, e.distinct.Rows), make([]int, e.distinct.Rows)
	e.group.Merge(merged, weights)
	var roots []float64
	for g, v := range merged {
		if place[g] = -1; v > 0 {
			place[g], roots = len(roots), append(roots, math.Sqrt(v))
		}
	}
	k := linalg.New(len(roots), len(roots))
	e.matrix.Fill(func(block linalg.Matrix, i, j int) {
		for r, row := range place[i:][:block.Rows] {
			for c, col := range place[j:][:block.Cols] {
				if row >= 0 && col >= 0 {
					k.Set(row, col, roots[row]*block.At(r, c)*roots[col])
				}
			}
		}
	})
	values, vectors, err := linalg.Eigen(ctx, k, method)
	if err != nil {
		return phi, nil, 0, err
	}
	noise := 1e-15 * math.Sqrt(float64(len(values))) * max(-values[0], values[len(values)-1])
	first, size := 0, 0.0
	for _, v := range values {
		if size += math.Abs(v); v <= noise {
			first++
		}
		if v < -100*noise {
			dropped -= v
		}
	}
	// Unless rows repeat or lack weight, the features take the eigenvectors' own memory.
	kept, phi = values[first:], vectors.View(first, 0, len(values)-first, vectors.Cols)
	if vectors.Cols != len(weights) {
		phi = linalg.New(len(kept), len(weights))
	}
	work.For(len(kept), func(j int) {
		vector, row, root := vectors.Row(first+j), phi.Row(j), math.Sqrt(kept[j])
		for i, g := range e.group {
			if p := place[g]; p >= 0 {
				row[i] = root * vector[p] / roots[p]
			}
		}
	})
	if dropped > 0 {
		dropped /= size
	}
	return phi, kept, dropped, nil
}

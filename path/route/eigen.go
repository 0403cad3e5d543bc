package route

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

const (
	// An eigenvalue's rounding error is about this, times √n, times the largest.
	eigenNoise = 1e-15
	// One that is negative by so many times that shows an indefinite kernel.
	clearlyNegative = 100
)

// eigenSolver is the paper's way: the full eigen-decomposition of the training rows'
// kernel matrix. It keeps the positive eigenvalues, and so also serves an indefinite K.
func (s *Sample) eigenSolver(ctx context.Context, weights []float64) (p *primalSolver, err error) {
	e := s.exact
	if err := e.fill(ctx, route{form: dual}); err != nil {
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
	basis.Features, basis.Sums = store(ctx, phi), times(linalg.Plain, phi, weights)
	p = &primalSolver{alphas: phi.Cols, dropped: dropped, flops: 4 * float64(phi.Rows) * float64(phi.Cols)}
	p.toBeta = func(alpha linalg.Matrix) linalg.Matrix { return timesTransposed(ctx, alpha, phi) }
	p.toAlpha = func(problems []mm.Problem, solutions []mm.Solution) {
		// α = VΦD⁻¹β gives the fitted values. For a semi-definite K, the optimum's
		// λα = v·w(r)·r also fixes the part that D is too small to see.
		alpha, beta := linalg.New(len(problems), phi.Cols), linalg.New(len(problems), phi.Rows)
		for i := 0; i < len(problems) && dropped == 0 && phi.Rows > 0; i++ {
			if problems[i].Lambda < mm.TinyShare*basis.Values[phi.Rows-1] {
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
	p.Primal, err = s.eigenbasisSolver(weights, basis)
	return p, err
}

// positivePart returns the features Φᵀ and eigenvalues of the weighted K's positive
// eigenspace, and the share of the spectrum's size that was negative. Rows of zero
// weight get zero features.
func (e *exactKernel) positivePart(ctx context.Context, weights []float64, method linalg.EigenMethod) (phi linalg.Matrix, kept []float64, dropped float64, err error) {
	merged, place := make([]float64, e.distinct.Rows), make([]int, e.distinct.Rows)
	e.group.Merge(merged, weights)
	var roots []float64
	for g, v := range merged {
		place[g] = -1
		if v > 0 {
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
	noise := eigenNoise * math.Sqrt(float64(len(values))) * max(-values[0], values[len(values)-1])
	first, size := 0, 0.0
	for _, v := range values {
		size += math.Abs(v)
		if v <= noise {
			first++
		}
		if v < -clearlyNegative*noise {
			dropped -= v
		}
	}
	// Unless rows repeat or lack weight, the features take the eigenvectors' own memory.
	kept, phi = values[first:], vectors.View(first, 0, len(values)-first, vectors.Cols)
	if vectors.Cols != len(weights) {
		phi = linalg.New(len(kept), len(weights))
	}
	on(ctx).For(len(kept), func(j int) {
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

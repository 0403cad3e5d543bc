package route

import (
	"context"
	"hash/maphash"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// exactKernel is a sample's kernel matrix. It is held on the distinct rows only, and
// filled only when a product needs it.
type exactKernel struct {
	distinct linalg.Matrix
	group    mm.Points // each row's place among the distinct rows
	weights  []float64 // summed by group

	sigma2 float64
	trace  float64 // of the weighted K
	basis  *kernelmat.Basis
	factor *kernelmat.Factor
	matrix *linalg.Symmetric
	filled bool
	// definite is whether K is positive semi-definite. For the paper's algorithm it is not needed.
	definite bool
}

func newExactKernel(x linalg.Matrix, weights []float64) *exactKernel {
	e := &exactKernel{group: make([]int, x.Rows)}
	var first []int
	var hash maphash.Hash
	seen := make(map[uint64]int, x.Rows)
	for i := range x.Rows {
		hash.Reset()
		for _, v := range x.Row(i) {
			maphash.WriteComparable(&hash, v)
		}
		g, found := seen[hash.Sum64()]
		if !found || !slices.Equal(x.Row(i), x.Row(first[g])) {
			g, first, e.weights = len(first), append(first, i), append(e.weights, 0)
			seen[hash.Sum64()] = g
		}
		e.group[i] = g
		e.weights[g] += weights[i]
	}
	e.distinct = x.Pick(first)
	return e
}

// exactAt returns the sample's kernel at a bandwidth, which replaces the one before.
func (s *Sample) exactAt(ctx context.Context, sigma2 float64) (*exactKernel, error) {
	if s.exact == nil {
		s.exact = newExactKernel(s.x, s.weights)
	}
	e := s.exact
	if e.basis != nil && e.sigma2 == sigma2 {
		return e, nil
	}
	basis, err := s.basis(ctx, sigma2, e.distinct)
	if err != nil {
		return nil, err
	}
	factor, err := basis.Factor(e.weights, s.seed)
	if err != nil {
		return nil, err
	}
	e.sigma2, e.basis, e.factor, e.filled = sigma2, basis, factor, false
	e.trace, e.definite = linalg.Dot(factor.Residual, e.weights), !s.plan.fullEigen
	if !e.definite && s.solver.Method != MethodMM {
		if err = e.testDefinite(ctx); err != nil {
			e.basis = nil
		}
	}
	return e, err
}

// kernelFlops counts one kernel value: its distance, and 30 for an exponential.
func kernelFlops(features int) float64 { return 2*float64(features+2) + 30 }

func (e *exactKernel) fill(ctx context.Context) (err error) {
	if e.filled {
		return nil
	}
	work.Kernel.Run(ctx, func() float64 {
		if e.matrix == nil {
			e.matrix = on(ctx).NewSymmetric(e.distinct.Rows)
		}
		err = e.basis.Fill(ctx, e.matrix)
		return e.productFlops() / 4 * kernelFlops(e.distinct.Cols)
	})
	e.filled = err == nil
	return err
}

func (e *exactKernel) productFlops() float64 {
	return 2 * float64(e.distinct.Rows) * float64(e.distinct.Rows)
}

// times returns x·K, with a column for every row of the sample.
func (e *exactKernel) times(x linalg.Matrix) linalg.Matrix {
	in, out, product := linalg.New(x.Rows, e.distinct.Rows), linalg.New(x.Rows, e.distinct.Rows), linalg.New(x.Rows, x.Cols)
	for i := range x.Rows {
		e.group.Merge(in.Row(i), x.Row(i))
	}
	e.matrix.Mul(out, in)
	for i := range x.Rows {
		e.group.Spread(product.Row(i), out.Row(i))
	}
	return product
}

// testDefinite tries a Cholesky factorisation, with a nudge for rounding error.
func (e *exactKernel) testDefinite(ctx context.Context) error {
	if err := e.fill(ctx); err != nil {
		return err
	}
	work.Decomposition.Run(ctx, func() float64 {
		k, trace := e.matrix.Dense(), math.SmallestNonzeroFloat64
		for i := range k.Rows {
			trace += math.Abs(k.At(i, i))
		}
		for i := range k.Rows {
			k.Row(i)[i] += mm.RoundingShare * trace
		}
		e.definite = on(ctx).Cholesky(k) == nil
		return e.productFlops() * float64(k.Rows) / 6
	})
	return nil
}

package path

import (
	"context"
	"hash/maphash"
	"math"
	"slices"
	"sync"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// exactKernel is a sample's kernel matrix. It is held on the distinct rows only, and
// filled only when a product needs it.
type exactKernel struct {
	distinct linalg.Matrix
	group    []int     // each row's place among the distinct rows
	weights  []float64 // summed by group

	sigma2 float64
	basis  *kernelmat.Basis
	factor *kernelmat.Factor
	matrix *linalg.Symmetric
	filled bool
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
func (s *Sample) exactAt(sigma2 float64) (*exactKernel, error) {
	if s.exact == nil {
		s.exact = newExactKernel(s.x, s.weights)
	}
	e := s.exact
	if e.basis != nil && e.sigma2 == sigma2 {
		return e, nil
	}
	basis, err := s.basis(sigma2, e.distinct)
	if err != nil {
		return nil, err
	}
	factor, err := basis.Factor(e.weights, s.seed)
	if err != nil {
		return nil, err
	}
	e.sigma2, e.basis, e.factor, e.filled = sigma2, basis, factor, false
	return e, nil
}

// kernelFlops counts one kernel value: its distance, and 30 for an exponential.
func kernelFlops(features int) float64 { return 2*float64(features+2) + 30 }

func (e *exactKernel) fill(ctx context.Context) (err error) {
	if e.filled {
		return nil
	}
	work.Kernel.Run(ctx, func() float64 {
		if e.matrix == nil {
			e.matrix = linalg.NewSymmetric(e.distinct.Rows)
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

// merge sums a row's values by group.
func (e *exactKernel) merge(dst, values []float64) {
	clear(dst)
	for i, v := range values {
		dst[e.group[i]] += v
	}
}

// spread gives every row its group's value.
func (e *exactKernel) spread(dst, values []float64) {
	for i, g := range e.group {
		dst[i] = values[g]
	}
}

// Mul sets dst = x·K.
func (e *exactKernel) Mul(dst, x linalg.Matrix) {
	if e.distinct.Rows == len(e.group) {
		e.matrix.Mul(dst, x)
		return
	}
	p := newProduct()
	defer products.Put(p)
	p.kernel, p.x, p.dst = e, x, dst
	p.in, p.out = reshape(&p.in, x.Rows, e.distinct.Rows), reshape(&p.out, x.Rows, e.distinct.Rows)
	work.For(x.Rows, p.merge)
	e.matrix.Mul(p.out, p.in)
	work.For(x.Rows, p.spread)
	p.kernel, p.x, p.dst = nil, linalg.Matrix{}, linalg.Matrix{}
}

// A product is the workspace of one call of Mul, which must allocate nothing.
type product struct {
	kernel          *exactKernel
	x, dst, in, out linalg.Matrix
	merge, spread   func(row int)
}

var products sync.Pool

func newProduct() *product {
	p, _ := products.Get().(*product)
	if p == nil {
		p = new(product)
		p.merge = func(i int) { p.kernel.merge(p.in.Row(i), p.x.Row(i)) }
		p.spread = func(i int) { p.kernel.spread(p.dst.Row(i), p.out.Row(i)) }
	}
	return p
}

// reshape returns a workspace in the given shape, growing it if need be.
func reshape(m *linalg.Matrix, rows, cols int) linalg.Matrix {
	if len(m.Data) < rows*cols {
		*m = linalg.New(rows, cols)
	}
	return linalg.Matrix{Rows: rows, Cols: cols, Stride: cols, Data: m.Data}
}

// isDefinite tries a Cholesky factorisation, with a nudge for rounding error.
func (e *exactKernel) isDefinite() bool {
	k, trace := e.matrix.Dense(), math.SmallestNonzeroFloat64
	for i := range k.Rows {
		trace += math.Abs(k.At(i, i))
	}
	for i := range k.Rows {
		k.Row(i)[i] += 1e-14 * trace
	}
	return linalg.Cholesky(k) == nil
}

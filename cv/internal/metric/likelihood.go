package metric

import (
	"math"
	"sync"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
)

// A block is rows that are modelled apart from all others, as a Gaussian process with the
// covariance s²·A, for A = K + λ·diag(1/weights). Blocks make the cost linear in the rows.
type block struct {
	z          linalg.Matrix // the axes at a stretch of 1, for the training rows and then the held-out
	y, weights []float64     // of the training rows
	held       []int         // the places of the held-out rows in the sample

	// The rest is for the parameters last evaluated. With a = A⁻¹y, and Aₚ the derivative of
	// A in parameter p:
	logDet, quadratic float64       // log|A| and yᵀa
	traces, forms     []float64     // tr(A⁻¹Aₚ) and aᵀAₚa
	pulls, solved     linalg.Matrix // the columns Aₚa, and A⁻¹ times them
	predicted         []float64     // for the held-out rows
}

type space struct{ z, left, right, k, slope, inverse, scratch, weighted, product linalg.Matrix }

var spaces = sync.Pool{New: func() any { return new(space) }}

// A shape is a kernel and its derivative in d², both of the form that linalg.Decay computes.
type shape struct {
	stretch      float64
	value, slope *[3]float64
}

var shapes = map[kernelmat.Kind]shape{
	kernelmat.RBF:      {1, nil, nil},
	kernelmat.Laplace:  {1, &[3]float64{1}, nil},
	kernelmat.Matern32: {3, &[3]float64{1, 1}, &[3]float64{1.5}},
	kernelmat.Matern52: {5, &[3]float64{1, 1, 1.0 / 3}, &[3]float64{5.0 / 6, 5.0 / 6}},
}

const (
	exponentFloor = -200 // as in package kernelmat
	// Rows nearer than this, squared, are taken as one under the Laplace kernel: its root
	// would magnify the rounding error of their distance.
	sameRow = 1e-12
)

// kernel sets s.k to the kernel values between all rows and the training rows, and s.slope
// to minus their derivative in d².
func (b *block) kernel(on linalg.On, s *space, kind kernelmat.Kind, stretches []float64) {
	rows, n, d := b.z.Rows, len(b.y), b.z.Cols
	z, left, right := s.z.Reuse(rows, d), s.left.Reuse(rows, d+2), s.right.Reuse(rows, d+2)
	for i := range rows {
		row, l, r := z.Row(i), left.Row(i), right.Row(i)
		for j, v := range b.z.Row(i) {
			v *= stretches[j]
			row[j], l[j], r[j] = v, v, 2*v
		}
		squares := linalg.Dot(row, row)
		l[d], l[d+1], r[d], r[d+1] = squares, 1, -1, -squares
	}
	k, slope, shape := s.k.Reuse(rows, n), s.slope.Reuse(rows, n), shapes[kind]
	on.Gemm(linalg.Plain, linalg.Transpose, shape.stretch, left, right.View(0, 0, n, d+2), 0, k)
	for i := range rows {
		values, slopes := k.Row(i), slope.Row(i)
		if i < n {
			values[i] = 0
		}
		copy(slopes, values)
		linalg.Decay(values, exponentFloor, shape.value)
		switch kind {
		case kernelmat.RBF:
			copy(slopes, values)
		case kernelmat.Laplace:
			for j, v := range slopes {
				if -v > sameRow {
					slopes[j] = values[j] / (2 * math.Sqrt(-v))
				} else {
					slopes[j], values[j] = 0, 1
				}
			}
		default:
			linalg.Decay(slopes, exponentFloor, shape.slope)
		}
	}
}

// evaluate fills in the block's results, the derivatives only if asked. groupOf gives each
// axis's parameter; the last parameter is log λ. It reports whether A could be factored.
func (b *block) evaluate(on linalg.On, kind kernelmat.Kind, stretches []float64, groupOf []int, penalty float64, derivatives bool) bool {
	s, n := spaces.Get().(*space), len(b.y)
	defer spaces.Put(s)
	b.kernel(on, s, kind, stretches)
	r := s.k.View(0, 0, n, n)
	for i, v := range b.weights {
		r.Row(i)[i] += penalty / v
	}
	if on.Cholesky(r) != nil {
		return false
	}
	a := append([]float64(nil), b.y...)
	on.SolveUpper(linalg.Transpose, r, linalg.ColumnVector(a))
	b.logDet, b.quadratic, b.predicted = 0, linalg.Dot(a, a), make([]float64, len(b.held))
	on.SolveUpper(linalg.Plain, r, linalg.ColumnVector(a))
	for i := range n {
		b.logDet += 2 * math.Log(r.At(i, i))
	}
	for h := range b.predicted {
		b.predicted[h] = linalg.Dot(s.k.Row(n+h), a)
	}
	if derivatives {
		on.Invert(s.inverse.Reuse(n, n), r, s.scratch.Reuse(n, n))
		b.differentiate(on, s, groupOf, penalty, a)
	}
	return true
}

// differentiate uses Aₚ = −2·slope ∘ Σ (zᵢ − zⱼ)², summed over the axes of a log stretch p.
// Expanding the square leaves only products with the axes.
func (b *block) differentiate(on linalg.On, s *space, groupOf []int, penalty float64, a []float64) {
	n, d, noise := len(a), len(groupOf), groupOf[len(groupOf)-1]+1
	z, slope, inverse := s.z.View(0, 0, n, d), s.slope.View(0, 0, n, n), s.inverse
	// The columns are a∘z for each axis, a∘Σz² for each stretch, and a.
	weighted, product := s.weighted.Reuse(n, d+noise+1), s.product.Reuse(n, d+noise+1)
	for i := range n {
		row := weighted.Row(i)
		clear(row[d:])
		for j, v := range z.Row(i) {
			row[j] = a[i] * v
			row[d+groupOf[j]] += row[j] * v
		}
		row[d+noise] = a[i]
	}
	on.Gemm(linalg.Plain, linalg.Plain, 1, slope, weighted, 0, product)
	pulls := b.pulls.Reuse(n, noise+1)
	b.traces, b.forms = make([]float64, noise+1), make([]float64, noise+1)
	for i := range n {
		pull, sums := pulls.Row(i), product.Row(i)
		for p := range noise {
			pull[p] = -2 * sums[d+p]
		}
		for j, v := range z.Row(i) {
			pull[groupOf[j]] -= 2 * v * (v*sums[d+noise] - 2*sums[j])
		}
		pull[noise] = penalty / b.weights[i] * a[i]
		b.traces[noise] += penalty / b.weights[i] * inverse.At(i, i)
		linalg.Axpy(b.forms, a[i], pull)
	}
	on.Gemm(linalg.Plain, linalg.Plain, 1, inverse, pulls, 0, b.solved.Reuse(n, noise+1))
	totals := make([]float64, n)
	for i := range n {
		row, factors := inverse.Row(i), slope.Row(i)
		totals[i] = linalg.Dot(row, factors)
		for j, v := range factors {
			row[j] *= v
		}
	}
	product = s.product.Reuse(n, d)
	on.Gemm(linalg.Plain, linalg.Plain, 1, inverse, z, 0, product)
	for i := range n {
		sums := product.Row(i)
		for j, v := range z.Row(i) {
			b.traces[groupOf[j]] -= 4 * v * (v*totals[i] - sums[j])
		}
	}
}

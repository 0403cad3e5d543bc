package linalg

import "github.com/kere-go/kere/linalg/internal/simd"

// Float is a precision. Single precision is twice as fast, and serves where an error of 1e-7
// only slows an iteration that double precision checks.
type Float interface{ float32 | float64 }

// Dense is a Matrix in either precision. A Dense[float64] and a Matrix convert to each other.
type Dense[T Float] struct {
	Rows, Cols, Stride int
	Data               []T
}

// Row is as for a Matrix.
func (m Dense[T]) Row(i int) []T {
	start := i * m.Stride
	return m.Data[start : start+m.Cols : start+m.Cols]
}

// View is as for a Matrix.
func (m Dense[T]) View(i, j, rows, cols int) Dense[T] {
	if i|j|rows|cols|(m.Rows-i-rows)|(m.Cols-j-cols) < 0 {
		panic("linalg: view outside the matrix")
	}
	if rows == 0 || cols == 0 {
		return Dense[T]{Rows: rows, Cols: cols}
	}
	return Dense[T]{rows, cols, m.Stride, m.Data[i*m.Stride+j:]}
}

// Reuse is as for a Matrix.
func (m *Dense[T]) Reuse(rows, cols int) Dense[T] {
	*m = Dense[T]{rows, cols, cols, grow(&m.Data, rows*cols)}
	return *m
}

// SetRow sets row i to a·x.
func (m Dense[T]) SetRow(i int, a T, x []T) {
	if row := m.Row(i); a == 1 {
		copy(row, x)
	} else {
		clear(row)
		simd.Axpy(row, a, x)
	}
}

// SetTranspose copies the transpose of src into m.
func (m Dense[T]) SetTranspose(src Dense[T]) {
	const block = 64 // keeps the rows written within the first-level cache
	for j := 0; j < src.Cols && src.Rows > 0; j += block {
		simd.Transpose(m.Data[j*m.Stride:], m.Stride, src.Data[j:], src.Stride, src.Rows, min(block, src.Cols-j))
	}
}

// Narrow sets dst[i] = src[i] − shift, in dst's precision.
func Narrow[T Float](dst []T, src []float64, shift float64) { simd.Narrow(dst, src, shift) }

// Widen copies src to dst.
func Widen[T Float](dst []float64, src []T) { simd.Widen(dst, src) }

// Exceeds reports whether any value is above the bar, or NaN.
func Exceeds[T Float](x []T, bar T) bool { return simd.Exceeds(x, bar) }

// Decay replaces each value v, which stands for minus a squared distance, by exp(v), or with
// coefficients by (c[0] + c[1]·r + c[2]·r²)·exp(−r) for r = √−v. Exponents stop at the floor.
func Decay[T Float](values []T, floor T, c *[3]float64) {
	if c == nil {
		simd.Exp(values, values, floor)
		return
	}
	simd.Matern(values, values, floor, T(c[0]), T(c[1]), T(c[2]))
}

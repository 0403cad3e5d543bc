package linalg

import (
	"context"
	"math"

	"github.com/kere-go/kere/linalg/internal/simd"
)

// A reduction is QᵀAQ = T with T tridiagonal, Q = H₀H₁… and Hᵢ = I − τᵢvᵢvᵢᵀ.
type reduction struct {
	diagonal, offDiagonal []float64 // offDiagonal has a last, unused element
	reflectors            Matrix    // row i holds vᵢ from column i+1 on
	tau                   []float64
}

const reductionBlock = 24

// tridiagonalise overwrites a, of which it uses the upper triangle. Within a block the
// trailing matrix is left as it was, and its pending update A − VᵀW − WᵀV is applied
// as one product.
func tridiagonalise(ctx context.Context, a Matrix) (reduction, error) {
	n := a.Rows
	t := reduction{make([]float64, n), make([]float64, n), a, make([]float64, n)}
	// Interleaved rows: v₀, w₀, v₁, w₁, … and w₀, v₀, w₁, v₁, ….
	pairs, swapped := padded(2*reductionBlock, n), padded(2*reductionBlock, n)
	symv := newSymmetricTimesVector(onTeamOf(ctx), n)
	for start := 0; start < n; start += reductionBlock {
		if err := ctx.Err(); err != nil {
			return t, err
		}
		end := min(start+reductionBlock, n)
		for i := start; i < end; i++ {
			done, row := 2*(i-start), a.Row(i)
			addRows(row[i:], -1, pairs.View(0, i, done, n-i), swapped.Data[i:], swapped.Stride)
			t.diagonal[i] = row[i]
			if i == n-1 {
				break
			}
			t.offDiagonal[i], t.tau[i] = householder(row[i+1:])
			// Zeros in front let the vector loops start on a cache line.
			from := (i + 1) &^ 7
			clear(row[from : i+1])
			v, w := row[from:], pairs.Row(done + 1)[from:]
			symv.apply(a, i+1, pairs.View(0, 0, done, n), row, pairs.Row(done+1))
			scale(w, t.tau[i])
			simd.Axpy(w, -0.5*t.tau[i]*simd.Dot(w, v), v)
			copy(pairs.Row(done)[from:], v)
			copy(swapped.Row(done)[from:], w)
			copy(swapped.Row(done + 1)[from:], v)
		}
		rest, rank := n-end, 2*(end-start)
		symv.multiply(product{
			opA: Transpose, alpha: -1, beta: 1, upper: true,
			a: pairs.View(0, end, rank, rest), b: swapped.View(0, end, rank, rest), c: a.View(end, end, rest, rest),
		})
	}
	return t, nil
}

// householder overwrites x with v, v[0] = 1, so that (I − τvvᵀ)x = βe₀.
func householder(x []float64) (beta, tau float64) {
	head, tail := x[0], x[1:]
	x[0] = 1
	squares := simd.Dot(tail, tail)
	if squares < 1e-280 { // far below the rounding error of a normalised matrix
		clear(tail)
		return head, 0
	}
	beta = -math.Copysign(math.Sqrt(head*head+squares), head)
	scale(tail, 1/(head-beta))
	return beta, (beta - head) / beta
}

// symmetricTimesVector multiplies by the trailing matrix, reading each element of its
// upper triangle once. The number of parts depends on the size alone, so that the sums
// do not depend on the thread count.
type symmetricTimesVector struct {
	On
	a, pending   Matrix
	first, parts int
	x            []float64
	partial      Matrix
	run          func(int)
}

func newSymmetricTimesVector(on On, n int) *symmetricTimesVector {
	s := &symmetricTimesVector{On: on, partial: padded(symvParts(n), n)}
	s.run = s.part
	return s
}

func symvParts(size int) int {
	if size < 200 {
		return 1
	}
	return min(2*(1+size/1024), 16)
}

// apply sets y = (A − VᵀW − WᵀV)·x on the indices from first on. x is zero, and y is
// made so, from the start of first's cache line up to it.
func (s *symmetricTimesVector) apply(a Matrix, first int, pending Matrix, x, y []float64) {
	s.a, s.pending, s.first, s.x, s.parts = a, pending, first, x, symvParts(a.Rows-first)
	s.For(s.parts, s.run)
	from := first &^ 7
	copy(y[from:], s.partial.Row(0)[from:])
	for part := 1; part < s.parts; part++ {
		simd.Axpy(y[from:], 1, s.partial.Row(part)[from:])
	}
}

func (s *symmetricTimesVector) part(part int) {
	a, x, y, n := s.a, s.x, s.partial.Row(part), s.a.Rows
	from := s.first &^ 7
	clear(y[from:])
	// The pending pairs are dealt out two at a time.
	for r := 4 * part; r < s.pending.Rows; r += 4 * s.parts {
		rows := s.pending.Data[r*s.pending.Stride+from:]
		if r+4 <= s.pending.Rows {
			v0, w0, v1, w1 := simd.Dot4(rows, s.pending.Stride, x[from:])
			simd.Axpy4(rows, s.pending.Stride, y[from:], -w0, -v0, -w1, -v1)
			continue
		}
		v, w := s.pending.Row(r)[from:], s.pending.Row(r + 1)[from:]
		simd.Axpy(y[from:], -simd.Dot(x[from:], w), v)
		simd.Axpy(y[from:], -simd.Dot(x[from:], v), w)
	}
	// Bands of eight rows are dealt out likewise. Odd steps go backwards, to start on
	// the rows that the step before left in cache.
	bands := ceilDiv(n-from, 8)
	for b := range bands {
		if s.first%2 == 1 {
			b = bands - 1 - b
		}
		if band := from/8 + b; band%s.parts == part {
			symmetricBand(a, max(8*band, s.first), min(8*band+8, n), x, y)
		}
	}
	clear(y[from:s.first])
}

// symmetricBand adds to y the share of rows lo to hi, and of their mirror image.
func symmetricBand(a Matrix, lo, hi int, x, y []float64) {
	for i := lo; i < hi; i++ {
		row, xi := a.Row(i)[i:hi], x[i]
		xs, ys := x[i:hi], y[i:hi]
		sum := row[0] * xi
		for j := 1; j < len(row); j++ {
			sum += row[j] * xs[j]
			ys[j] += row[j] * xi
		}
		ys[0] += sum
	}
	bothWays(a.View(lo, hi, hi-lo, a.Cols-hi), x[lo:hi], y[lo:hi], x[hi:], y[hi:])
}

// bothWays adds a·xCols to yRows and aᵀ·xRows to yCols, in one pass over a.
func bothWays(a Matrix, xRows, yRows, xCols, yCols []float64) {
	if a.Cols == 0 {
		return
	}
	i := 0
	for ; i+4 <= a.Rows; i += 4 {
		x, y := xRows[i:i+4], yRows[i:i+4]
		s0, s1, s2, s3 := simd.Symv4(a.Data[i*a.Stride:], a.Stride, xCols, yCols, x[0], x[1], x[2], x[3])
		y[0], y[1], y[2], y[3] = y[0]+s0, y[1]+s1, y[2]+s2, y[3]+s3
	}
	for ; i < a.Rows; i++ {
		yRows[i] += simd.Dot(xCols, a.Row(i))
		simd.Axpy(yCols, xRows[i], a.Row(i))
	}
}

// backTransform turns rows z that are eigenvectors of T into those of A: z ← z·Qᵀ.
// A block of reflectors is I − VᵀSV, where S⁻¹ is the strict upper triangle of VVᵀ
// plus diag(1/τ).
func (t reduction) backTransform(ctx context.Context, z Matrix) error {
	n, on := z.Cols, onTeamOf(ctx)
	block := min(max(n/192*24, 24), 96)
	inverse, sv, zv := New(block, block), padded(block, n), New(n, block)
	for start := (n - 2) / block * block; start >= 0 && n > 2; start -= block {
		if err := ctx.Err(); err != nil {
			return err
		}
		size, width := min(block, n-1-start), n-start
		v := t.reflectors.View(start, start, size, width)
		inverse, sv, zv := inverse.View(0, 0, size, size), sv.View(0, 0, size, width), zv.View(0, 0, n, size)
		for i := range size {
			clear(v.Row(i)[:i+1])
			if t.tau[start+i] == 0 { // the identity
				clear(v.Row(i))
			}
		}
		on.multiply(product{opB: Transpose, alpha: 1, a: v, b: v, c: inverse, upper: true})
		for i := range size {
			inverse.Set(i, i, 1)
			if tau := t.tau[start+i]; tau != 0 {
				inverse.Set(i, i, 1/tau)
			}
		}
		sv.copyFrom(v)
		on.solveTriangular(Transpose, inverse, sv)
		tail := z.View(0, start, n, width)
		on.Gemm(Plain, Transpose, 1, tail, v, 0, zv)
		on.Gemm(Plain, Plain, -1, zv, sv, 1, tail)
	}
	return nil
}

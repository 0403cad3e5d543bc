package kernelmat

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// A Basis is the functions K(·, row) for a fixed set of rows, prepared for evaluation
// in blocks. It is safe for concurrent use.
type Basis struct {
	kernel Kernel
	rows   linalg.Matrix
	// columns is the rows transposed. For a radial kernel it is centred, scaled and two
	// rows longer, so that its product with (x, ‖x‖², 1) is −d²/σ².
	columns linalg.Matrix
	centre  []float64
}

// NewBasis prepares the kernel on rows, which it keeps and which must not change.
func NewBasis(k Kernel, rows linalg.Matrix) (*Basis, error) {
	k, err := k.Resolve(rows.Cols)
	switch {
	case err != nil:
		return nil, err
	case k.HasBandwidth() && k.Sigma2 == 0:
		return nil, fmt.Errorf("the %s kernel needs sigma2", k.Kind)
	case k.Kind == Precomputed:
		return nil, errors.New("a precomputed kernel cannot be evaluated")
	}
	if err := rows.Check(); err != nil {
		return nil, err
	}
	b := &Basis{kernel: k, rows: rows}
	if k.Kind != RBF && k.Kind != Laplace && k.Kind != Bessel {
		b.columns = rows.Transposed()
		return b, nil
	}
	b.centre = medians(rows)
	extended := linalg.New(rows.Rows, rows.Cols+2)
	for i := range rows.Rows {
		e := extended.Row(i)
		b.extend(e, rows.Row(i))
		for j := range rows.Cols {
			e[j] *= 2
		}
		e[rows.Cols], e[rows.Cols+1] = -1, -e[rows.Cols]
	}
	b.columns = extended.Transposed()
	return b, nil
}

// extend writes ((x−centre)/σ, its squared length, 1).
func (b *Basis) extend(dst, x []float64) {
	inverse, squares := 1/math.Sqrt(b.kernel.Sigma2), 0.0
	for j, c := range b.centre {
		dst[j] = (x[j] - c) * inverse
		squares += dst[j] * dst[j]
	}
	dst[len(x)], dst[len(x)+1] = squares, 1
}

// Kernel values are kept above exp(−200), which is nothing, and not subnormal.
const exponentFloor = -200

// A block of this shape stays in the second-level cache between its passes.
const blockRows, blockCols = 48, 504

type scratch struct{ extended, values, row []float64 }

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func shaped(buffer *[]float64, rows, cols int) linalg.Matrix {
	if len(*buffer) < rows*cols {
		*buffer = linalg.New(rows, cols).Data
	}
	return linalg.Matrix{Rows: rows, Cols: cols, Stride: cols, Data: *buffer}
}

// block sets dst[i][j] = K(x[i], rows[from+j]).
func (b *Basis) block(s *scratch, dst, x linalg.Matrix, from int) {
	k, columns := b.kernel, b.columns.View(0, from, b.columns.Rows, dst.Cols)
	var extended linalg.Matrix
	switch k.Kind {
	case RBF, Laplace, Bessel:
		extended = shaped(&s.extended, x.Rows, x.Cols+2)
		for i := range x.Rows {
			b.extend(extended.Row(i), x.Row(i))
		}
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, extended, columns, 0, dst)
	case Linear, Poly, Sigmoid:
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, x, columns, 0, dst)
	}
	for i := range x.Rows {
		values, row := dst.Row(i), x.Row(i)
		switch k.Kind {
		case RBF, Laplace, Bessel:
			b.radialRow(values, row, extended.At(i, x.Cols), from)
		case Poly, Sigmoid:
			for j, dot := range values {
				values[j] = k.ofInner(dot)
			}
		case ANOVA:
			k.anovaRow(values, row, columns, shaped(&s.row, 1, len(values)).Row(0))
		case Spline, Custom:
			for j := range values {
				values[j] = k.eval(row, b.rows.Row(from+j))
			}
		}
	}
}

// radialRow turns −d²/σ² into kernel values. The expanded form of d² is off by about
// ε·length, where length is that of the extended x. Where that would show, for a
// row far from the centre or under Laplace's square root, it measures d directly.
func (b *Basis) radialRow(values, x []float64, length float64, from int) {
	k := b.kernel
	if far := length > 1e3; far || k.Kind == Laplace {
		near := 1e-4 * length
		if far {
			near = -exponentFloor + 1e-6*length
		}
		for j, v := range values {
			if !(-v > near) {
				values[j] = -squaredDistance(x, b.rows.Row(from+j)) / k.Sigma2
			}
		}
	}
	switch k.Kind {
	case Bessel:
		for j, v := range values {
			values[j] = k.radial(-v)
		}
		return
	case Laplace:
		for j, v := range values {
			values[j] = -math.Sqrt(-v)
		}
	}
	linalg.ExpAbove(values, values, exponentFloor)
}

func (k Kernel) anovaRow(values, x []float64, columns linalg.Matrix, term []float64) {
	clear(values)
	inverse := -1 / k.Sigma2
	for f, v := range x {
		for j, other := range columns.Row(f) {
			term[j] = (v - other) * (v - other) * inverse
		}
		linalg.ExpAbove(term, term, exponentFloor)
		linalg.Axpy(values, 1, term)
	}
	for j := 0; k.Degree != 1 && j < len(values); j++ {
		values[j] = power(values[j], k.Degree)
	}
}

// Cross sets dst[i][j] = K(x[i], rows[j]). It panics on mismatched shapes.
func (b *Basis) Cross(dst, x linalg.Matrix) {
	mustFit(x.Cols == b.rows.Cols && dst.Rows == x.Rows && dst.Cols == b.rows.Rows)
	across := ceilDiv(dst.Cols, blockCols)
	work.For(ceilDiv(dst.Rows, blockRows)*across, func(task int) {
		s := scratches.Get().(*scratch)
		defer scratches.Put(s)
		i, j := task/across*blockRows, task%across*blockCols
		rows := min(blockRows, dst.Rows-i)
		b.block(s, dst.View(i, j, rows, min(blockCols, dst.Cols-j)), x.View(i, 0, rows, x.Cols), j)
	})
}

// Fill writes the kernel matrix of the rows to k. It returns an error if a value overflows.
func (b *Basis) Fill(ctx context.Context, k *linalg.Symmetric) error {
	mustFit(k.Size() == b.rows.Rows)
	var once sync.Once
	var failure error
	k.Fill(func(block linalg.Matrix, i, j int) {
		if ctx.Err() != nil {
			return
		}
		s := scratches.Get().(*scratch)
		defer scratches.Put(s)
		b.block(s, block, b.rows.View(i, 0, block.Rows, b.rows.Cols), j)
		if err := b.checkValues(block); err != nil {
			once.Do(func() { failure = err })
		}
	})
	if failure != nil {
		return failure
	}
	return ctx.Err()
}

// checkValues refuses values whose squares overflow, since a solver would square them.
func (b *Basis) checkValues(values linalg.Matrix) error {
	for i := range values.Rows {
		if sum := linalg.Dot(values.Row(i), values.Row(i)); !(sum <= 1e300) {
			if b.kernel.Kind == Custom {
				return errors.New("the custom kernel overflows or returns NaN")
			}
			return fmt.Errorf("the %s kernel overflows on this data: standardise the features, or choose milder kernel parameters", b.kernel.Kind)
		}
	}
	return nil
}

func mustFit(ok bool) {
	if !ok {
		panic("kernelmat: mismatched shapes")
	}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

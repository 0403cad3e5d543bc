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
	team   *work.Team
	*forms
}

// forms is what does not depend on σ².
type forms struct {
	rows        linalg.Matrix
	centre      []float64        // for a radial kernel only
	slivers     func() []operand // the right side again, in pieces for Accumulate
	left, right operand          // the rows, for either side of a block
}

// An operand is rows, and the form in which they enter the matrix product behind a block:
// one a row on the left, and one a column on the right. For a radial kernel, with z the
// centred row, the forms are (z, ‖z‖², 1) and (2z, −1, −‖z‖²), whose product is −d².
type operand struct{ rows, form linalg.Matrix }

func (o operand) leftPart(from, count int) operand {
	return operand{o.rows.View(from, 0, count, o.rows.Cols), o.form.View(from, 0, count, o.form.Cols)}
}

func (o operand) rightPart(from, count int) operand {
	return operand{o.rows.View(from, 0, count, o.rows.Cols), o.form.View(0, from, o.form.Rows, count)}
}

// NewBasis prepares the kernel on rows, which it keeps and which must not change.
func NewBasis(k Kernel, rows linalg.Matrix) (*Basis, error) {
	k, err := k.usable(rows.Cols)
	if err != nil {
		return nil, err
	}
	if err := rows.Check(); err != nil {
		return nil, err
	}
	b := &forms{rows: rows}
	if k.isRadial() {
		b.centre = medians(rows)
	}
	b.left = b.asLeft(new(linalg.Matrix), rows)
	b.right = b.asRight(new(linalg.Matrix), rows, rows.Rows)
	b.slivers = sync.OnceValue(func() (slivers []operand) {
		for from := 0; from < rows.Rows; from += sliverCols {
			slivers = append(slivers, b.asRight(new(linalg.Matrix), rows.View(from, 0, min(sliverCols, rows.Rows-from), rows.Cols), sliverCols))
		}
		return slivers
	})
	return &Basis{kernel: k, forms: b}, nil
}

// At returns the basis at another bandwidth, at no cost in time or memory.
func (b *Basis) At(sigma2 float64) (*Basis, error) {
	k := b.kernel
	k.Sigma2 = sigma2
	k, err := k.usable(b.rows.Cols)
	return &Basis{k, b.team, b.forms}, err
}

// On returns the basis with its work on a team's threads, in place of the shared team's.
func (b *Basis) On(team *work.Team) *Basis { return &Basis{b.kernel, team, b.forms} }

func (b *forms) asLeft(buffer *linalg.Matrix, x linalg.Matrix) operand {
	if b.centre == nil {
		return operand{x, x}
	}
	form := buffer.Reuse(x.Rows, x.Cols+2)
	for i := range x.Rows {
		z, squares := form.Row(i), 0.0
		for j, v := range x.Row(i) {
			z[j] = v - b.centre[j]
			squares += z[j] * z[j]
		}
		z[x.Cols], z[x.Cols+1] = squares, 1
	}
	return operand{x, form}
}

// asRight fills the form up to width columns with zeros.
func (b *forms) asRight(buffer *linalg.Matrix, x linalg.Matrix, width int) operand {
	form := buffer.Reuse(b.left.form.Cols, width)
	clear(form.Data)
	for i := range x.Rows {
		squares := 0.0
		for j, v := range x.Row(i) {
			if b.centre != nil {
				z := v - b.centre[j]
				v, squares = 2*z, squares+z*z
			}
			form.Data[j*width+i] = v
		}
		if b.centre != nil {
			form.Data[x.Cols*width+i], form.Data[(x.Cols+1)*width+i] = -1, -squares
		}
	}
	return operand{x, form}
}

// Kernel values are kept above exp(−200), which is nothing, and not subnormal.
const exponentFloor = -200

type scratch struct{ left, right, values, sums, row linalg.Matrix }

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// alone multiplies within a task, whose blocks are too small to share.
var alone = linalg.On{Team: work.Alone()}

// block sets dst[i][j] = K(left row i, right row j). Columns that only pad the right
// operand get values of no meaning.
func (b *Basis) block(s *scratch, dst linalg.Matrix, left, right operand) {
	k := b.kernel
	if b.centre != nil {
		alone.Gemm(linalg.Plain, linalg.Plain, 1/k.Sigma2, left.form, right.form, 0, dst)
		b.remeasure(dst, left, right)
	} else if k.Kind != ANOVA && k.Kind != Spline && k.Kind != Custom {
		alone.Gemm(linalg.Plain, linalg.Plain, 1, left.form, right.form, 0, dst)
	}
	if k.Kind == RBF && dst.Stride == dst.Cols {
		values := dst.Data[:dst.Rows*dst.Cols]
		linalg.ExpAbove(values, values, exponentFloor)
		return
	}
	for i := range dst.Rows {
		values, row := dst.Row(i)[:right.rows.Rows], left.rows.Row(i)
		switch k.Kind {
		case RBF:
			linalg.ExpAbove(values, values, exponentFloor)
		case Laplace:
			for j, v := range values {
				values[j] = -math.Sqrt(-v)
			}
			linalg.ExpAbove(values, values, exponentFloor)
		case Bessel:
			for j, v := range values {
				values[j] = k.radial(-v)
			}
		case Poly, Sigmoid:
			for j, dot := range values {
				values[j] = k.ofInner(dot)
			}
		case ANOVA:
			k.anovaRow(dst.Row(i), row, right.form, s.row.Reuse(1, dst.Cols).Row(0))
		case Spline, Custom:
			for j := range values {
				values[j] = k.eval(row, right.rows.Row(j))
			}
		}
	}
}

// remeasure mends −d²/σ². The product is off by about ε‖z‖²/σ². Where that would show, for
// a row far from the centre or under Laplace's square root, it measures d directly.
func (b *Basis) remeasure(dst linalg.Matrix, left, right operand) {
	lengths, laplace := left.form.Data[min(left.rows.Cols, len(left.form.Data)):], b.kernel.Kind == Laplace
	for i := range dst.Rows {
		length := lengths[i*left.form.Stride] / b.kernel.Sigma2
		near := 1e-4 * length
		if length > 1e3 {
			near = -exponentFloor + 1e-6*length
		} else if !laplace {
			continue
		}
		values := dst.Row(i)[:right.rows.Rows]
		for j, v := range values {
			if !(-v > near) {
				values[j] = -squaredDistance(left.rows.Row(i), right.rows.Row(j)) / b.kernel.Sigma2
			}
		}
	}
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
	const blockRows, blockCols = 48, 504 // for the second-level cache
	across := ceilDiv(dst.Cols, blockCols)
	b.team.For(ceilDiv(dst.Rows, blockRows)*across, func(task int) {
		s := scratches.Get().(*scratch)
		defer scratches.Put(s)
		i, j := task/across*blockRows, task%across*blockCols
		rows, cols := min(blockRows, dst.Rows-i), min(blockCols, dst.Cols-j)
		b.block(s, dst.View(i, j, rows, cols), b.asLeft(&s.left, x.View(i, 0, rows, x.Cols)), b.right.rightPart(j, cols))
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
		b.block(s, block, b.left.leftPart(i, block.Rows), b.right.rightPart(j, block.Cols))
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

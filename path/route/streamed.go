package route

import (
	"context"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
)

// landmarkFeatures is Φ = K(x, landmarks)·R⁻¹·rotationᵀ, as the solver sees it. Unless
// the features are in memory, each product computes the kernel anew, block by block,
// and shares each block among all the problems.
type landmarkFeatures struct {
	*landmarkBasis
	basis       *kernelmat.Basis // the landmarks' own, or its rounded form
	ctx         context.Context  // once it ends, products are cut short
	x, rotation linalg.Matrix
	t           linalg.Matrix // workspace
}

// rowsPerLook is how many rows pass between looks at the context.
const rowsPerLook = 1 << 15

func (f *landmarkFeatures) Mul(dst, coef linalg.Matrix) {
	t := f.t.Reuse(coef.Rows, coef.Cols)
	stored{on(f.ctx), f.rotation}.Mul(t, coef)
	if f.features.Cols > 0 {
		stored{on(f.ctx), f.features}.Mul(dst, t)
		return
	}
	for i := range t.Rows {
		linalg.SolveUpper(linalg.Plain, f.triangle, linalg.ColumnVector(t.Row(i)))
	}
	for from := 0; from < f.x.Rows && f.ctx.Err() == nil; from += rowsPerLook {
		rows := min(rowsPerLook, f.x.Rows-from)
		f.basis.Expand(dst.View(0, from, dst.Rows, rows), t, f.x.View(from, 0, rows, f.x.Cols))
	}
}

func (f *landmarkFeatures) MulTransposed(dst, u linalg.Matrix) {
	t := f.t.Reuse(dst.Rows, dst.Cols)
	if f.features.Cols > 0 {
		stored{on(f.ctx), f.features}.MulTransposed(t, u)
	} else {
		clear(t.Data)
		for from := 0; from < f.x.Rows && f.ctx.Err() == nil; from += rowsPerLook {
			rows := min(rowsPerLook, f.x.Rows-from)
			f.basis.Accumulate(t, u.View(0, from, u.Rows, rows), f.x.View(from, 0, rows, f.x.Cols))
		}
		for i := range t.Rows {
			linalg.SolveUpper(linalg.Transpose, f.triangle, linalg.ColumnVector(t.Row(i)))
		}
	}
	stored{on(f.ctx), f.rotation}.MulTransposed(dst, t)
}

package route

import (
	"context"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// This file has the ways in which a primal solver is given its features.

// held is a matrix A in memory, too large for any cache.
type held[T linalg.Float] struct {
	linalg.On
	a      linalg.Dense[T]
	spaces *work.FreeList[heldSpace[T]]
}

type heldSpace[T linalg.Float] struct {
	vectors, lanes, sums linalg.Dense[T]
	wide                 linalg.Matrix
}

func hold[T linalg.Float](ctx context.Context, a linalg.Dense[T]) held[T] {
	return held[T]{on(ctx), a, new(work.FreeList[heldSpace[T]])}
}

// timesTransposed sets dst = x·Aᵀ.
func (h held[T]) timesTransposed(dst, x linalg.Matrix) {
	linalg.MulBatch(h.On, dst, x, linalg.Transpose, h.a)
}

const (
	// The processor prefetches along about so many rows of A at once. With more, a product waits for memory.
	streamRows = 12
	// A sum over A's rows has this many parts whatever the threads, so that its bits do not depend on them.
	heldParts = 16
	// With more vectors than this, or fewer values, it does not.
	mostStreamedVectors, cachedValues = 32, 1 << 20
)

// times sets dst = x·A.
func (h held[T]) times(dst, x linalg.Matrix) {
	if x.Rows <= 2 || x.Rows > mostStreamedVectors || h.a.Rows*h.a.Cols <= cachedValues {
		linalg.MulBatch(h.On, dst, x, linalg.Plain, h.a)
		return
	}
	// Each task sums all rows of A over a band of its columns, or some rows over all columns.
	all, lanes, parts, bands := h.spaces.Get(), (x.Rows+7)&^7, heldParts, 1
	defer h.spaces.Put(all)
	if h.a.Rows < h.a.Cols {
		parts, bands = 1, heldParts
	}
	sums := all.sums.Reuse(parts*h.a.Cols, lanes)
	h.For(heldParts, func(task int) {
		s, part, band := h.spaces.Get(), task%parts, task%bands
		defer h.spaces.Put(s)
		from, to, left, right := part*h.a.Rows/parts, (part+1)*h.a.Rows/parts, band*h.a.Cols/bands, (band+1)*h.a.Cols/bands
		vectors, in := s.vectors.Reuse(lanes, to-from), s.lanes.Reuse(to-from, lanes)
		clear(vectors.Data)
		for v := range x.Rows {
			linalg.Narrow(vectors.Row(v), x.Row(v)[from:], 0)
		}
		in.SetTranspose(vectors)
		out := sums.View(part*h.a.Cols+left, 0, right-left, lanes)
		clear(out.Data[:out.Rows*lanes])
		for i := from; i < to; i += streamRows {
			rows := min(streamRows, to-i)
			linalg.Mul(alone, linalg.Transpose, linalg.Plain, 1, h.a.View(i, left, rows, out.Rows), in.View(i-from, 0, rows, lanes), 1, out)
		}
	})
	wide := all.wide.Reuse(2, h.a.Cols*lanes)
	clear(wide.Row(0))
	for part := range parts {
		linalg.Widen(wide.Row(1), sums.Data[part*wide.Cols:])
		linalg.Axpy(wide.Row(0), 1, wide.Row(1))
	}
	linalg.Dense[float64](dst).SetTranspose(linalg.Dense[float64]{Rows: h.a.Cols, Cols: dst.Rows, Stride: lanes, Data: wide.Data})
}

var alone = linalg.On{Team: work.Alone()}

// storedFeatures are features in memory, one a row.
type storedFeatures struct{ held[float64] }

func store(ctx context.Context, phi linalg.Matrix) storedFeatures {
	return storedFeatures{hold(ctx, linalg.Dense[float64](phi))}
}

func (f storedFeatures) Mul(dst, coef linalg.Matrix)        { f.times(dst, coef) }
func (f storedFeatures) MulTransposed(dst, u linalg.Matrix) { f.timesTransposed(dst, u) }

// keptBlock is K(x, landmarks) in memory. Each landmark's values are held less their mean, which
// leaves less to round.
type keptBlock[T linalg.Float] struct {
	held[T]
	means, ones []float64
}

// keep computes the block in double precision, and rounds it into the space.
func keep[T linalg.Float](ctx context.Context, space *linalg.Dense[T], l *landmarks, x linalg.Matrix) *keptBlock[T] {
	const chunk = 96 // rows, whose values stay in the second-level cache
	m := l.rows.Rows
	b := &keptBlock[T]{hold(ctx, space.Reuse(x.Rows, m)), times(linalg.Transpose, l.triangle, l.means), ones(x.Rows)}
	work.Kernel.Run(ctx, func() float64 {
		basis := l.basis.On(work.Alone())
		b.For((x.Rows+chunk-1)/chunk, func(task int) {
			if ctx.Err() != nil {
				return
			}
			s := b.spaces.Get()
			defer b.spaces.Put(s)
			k := s.wide.Reuse(min(chunk, x.Rows-task*chunk), m)
			basis.Cross(k, x.View(task*chunk, 0, k.Rows, x.Cols))
			for i := range k.Rows {
				linalg.Axpy(k.Row(i), -1, b.means)
				linalg.Narrow(b.a.Row(task*chunk+i), k.Row(i), 0)
			}
		})
		return float64(x.Rows) * float64(m) * kernelFlops(x.Cols)
	})
	return b
}

func (b *keptBlock[T]) Mul(dst, alpha linalg.Matrix) {
	b.timesTransposed(dst, alpha)
	for i := range dst.Rows {
		linalg.Axpy(dst.Row(i), linalg.Dot(alpha.Row(i), b.means), b.ones)
	}
}

func (b *keptBlock[T]) MulTransposed(dst, u linalg.Matrix) {
	b.times(dst, u)
	for i := range dst.Rows {
		linalg.Axpy(dst.Row(i), linalg.Dot(u.Row(i), b.ones), b.means)
	}
}

// streamedBlock is K(x, landmarks), computed anew for each product and shared among its vectors.
type streamedBlock struct {
	ctx   context.Context // once it ends, products are cut short
	basis *kernelmat.Basis
	x     linalg.Matrix
}

// rowsPerLook is how many rows pass between looks at the context.
const rowsPerLook = 1 << 15

func (b streamedBlock) Mul(dst, alpha linalg.Matrix) {
	for from := 0; from < b.x.Rows && b.ctx.Err() == nil; from += rowsPerLook {
		rows := min(rowsPerLook, b.x.Rows-from)
		b.basis.Expand(dst.View(0, from, dst.Rows, rows), alpha, b.x.View(from, 0, rows, b.x.Cols))
	}
}

func (b streamedBlock) MulTransposed(dst, u linalg.Matrix) {
	for i := range dst.Rows {
		clear(dst.Row(i))
	}
	for from := 0; from < b.x.Rows && b.ctx.Err() == nil; from += rowsPerLook {
		rows := min(rowsPerLook, b.x.Rows-from)
		b.basis.Accumulate(dst, u.View(0, from, u.Rows, rows), b.x.View(from, 0, rows, b.x.Cols))
	}
}

// whitened is Φ = block·R⁻¹, which turns the penalty αᵀRᵀRα into ‖β‖².
type whitened struct {
	linalg.On
	block    mm.Features
	triangle linalg.Matrix
	t, flip  linalg.Matrix // workspace
}

func (f *whitened) Mul(dst, coef linalg.Matrix) {
	t := f.t.Reuse(coef.Rows, coef.Cols)
	f.solve(linalg.Plain, t, coef)
	f.block.Mul(dst, t)
}

func (f *whitened) MulTransposed(dst, u linalg.Matrix) {
	f.block.MulTransposed(dst, u)
	f.solve(linalg.Transpose, dst, dst)
}

// solve sets each row of dst to op(R)⁻¹ times that of x.
func (f *whitened) solve(op linalg.Op, dst, x linalg.Matrix) {
	flip := f.flip.Reuse(x.Cols, x.Rows)
	linalg.Dense[float64](flip).SetTranspose(linalg.Dense[float64](x))
	f.SolveUpper(op, f.triangle, flip)
	linalg.Dense[float64](dst).SetTranspose(linalg.Dense[float64](flip))
}

// rotated is Φ·Uᵀ, for eigenvectors U of its Gram matrix.
type rotated struct {
	mm.Features
	vectors storedFeatures
	t       linalg.Matrix // workspace
}

func (f *rotated) Mul(dst, coef linalg.Matrix) {
	f.vectors.Mul(f.t.Reuse(coef.Rows, coef.Cols), coef)
	f.Features.Mul(dst, f.t)
}

func (f *rotated) MulTransposed(dst, u linalg.Matrix) {
	f.Features.MulTransposed(f.t.Reuse(dst.Rows, dst.Cols), u)
	f.vectors.MulTransposed(dst, f.t)
}

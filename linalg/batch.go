package linalg

import "github.com/kere-go/kere/linalg/internal/simd"

// A batch is a few long vectors, the rows of a Matrix, on their way through a large matrix.
// Transposed, they fill a register's lanes, and the large matrix is read in place.

// With no more vectors than this, a product takes them one at a time.
const fewVectors = 2

// Vectors change precision and layout in pieces that stay in the first-level cache.
const pieceLength = 64

// lanesFor returns the number of vectors, rounded up to whole registers.
func lanesFor[T Float](vectors int) int { return roundUp(vectors, simd.Of[T]().Lanes) }

// loadBatch sets dst to the transpose of x, with zeros in any further rows and columns.
func (w *packer[T]) loadBatch(dst Dense[T], x Matrix) {
	piece := Dense[T]{dst.Cols, pieceLength, pieceLength, grow(&w.piece, dst.Cols*pieceLength)}
	clear(piece.Data[x.Rows*pieceLength:])
	for from := 0; from < x.Cols; from += pieceLength {
		part := piece.View(0, 0, piece.Rows, min(pieceLength, x.Cols-from))
		for i := range x.Rows {
			simd.Narrow(part.Row(i), x.Row(i)[from:], 0)
		}
		dst.View(from, 0, part.Cols, dst.Cols).SetTranspose(part)
	}
	clear(dst.Data[x.Cols*dst.Stride : dst.Rows*dst.Stride])
}

// storeBatch is the reverse of loadBatch.
func (w *packer[T]) storeBatch(y Matrix, src Dense[T]) {
	rows := min(roundUp(y.Rows, 4), src.Cols) // the transpose is fastest in fours
	piece := Dense[T]{rows, pieceLength, pieceLength, grow(&w.piece, rows*pieceLength)}
	for from := 0; from < y.Cols; from += pieceLength {
		length := min(pieceLength, y.Cols-from)
		piece.SetTranspose(src.View(from, 0, length, rows))
		for i := range y.Rows {
			simd.Widen(y.Row(i)[from:][:length], piece.Row(i))
		}
	}
}

// MulBatch sets y = x·op(a), in a's precision. It is Gemm for an x of few rows and a large a.
// After its first calls it allocates nothing.
func MulBatch[T Float](on On, y, x Matrix, op Op, a Dense[T]) {
	if k, n := shape(op, a); k != x.Cols || n != y.Cols || x.Rows != y.Rows {
		panic("linalg: mismatched shapes in a batch product")
	}
	w := poolsOf[T]().batches.Get()
	defer poolsOf[T]().batches.Put(w)
	if x.Rows <= fewVectors {
		in, out := w.in.Reuse(x.Rows, x.Cols), w.out.Reuse(y.Rows, y.Cols)
		for i := range x.Rows {
			simd.Narrow(in.Row(i), x.Row(i), 0)
		}
		Mul(on, Plain, op, 1, in, a, 0, out)
		for i := range y.Rows {
			simd.Widen(y.Row(i), out.Row(i))
		}
		return
	}
	in, out := w.in.Reuse(x.Cols, lanesFor[T](x.Rows)), w.out.Reuse(y.Cols, lanesFor[T](y.Rows))
	w.loadBatch(in, x)
	Mul(on, !op, Plain, 1, a, in, 0, out)
	w.storeBatch(y, out)
}

type batchSpace[T Float] struct {
	packer[T]
	in, out Dense[T]
}

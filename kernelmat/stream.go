package kernelmat

import (
	"sync"

	"github.com/kere-go/kere/linalg"
)

// A streamed block is written, exponentiated and used up within the first-level cache.
// It is as narrow as a register tile, so that the products pack nothing.
const sliverRows, sliverCols = 120, 24

// Expand evaluates kernel expansions: dst[c][i] = Σⱼ coef[c][j]·K(x[i], rows[j]).
// It holds one small block of kernel values at a time, and after its first calls
// allocates nothing. A row gets the same bits wherever it stands in x. It panics on mismatched shapes.
func (b *Basis) Expand(dst, coef, x linalg.Matrix) {
	mustFit(x.Cols == b.rows.Cols && coef.Cols == b.rows.Rows && dst.Rows == coef.Rows && dst.Cols == x.Rows)
	p := newPass(b, dst, coef, x)
	defer p.release()
	p.even = p.buffer.Reuse(roundUpToEven(coef.Rows), coef.Cols)
	copyEven(p.even, coef)
	b.team.For(ceilDiv(x.Rows, sliverCols), p.expand)
}

// ExpandRow is Expand for one row, with dst[c] for each row c of coef. It is faster, starts
// no goroutine, and rounds differently.
func (b *Basis) ExpandRow(dst []float64, coef linalg.Matrix, x []float64) {
	mustFit(len(x) == b.rows.Cols && coef.Cols == b.rows.Rows && len(dst) == coef.Rows)
	const chunk = 512
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	left := b.asLeft(&s.left, linalg.RowVector(x))
	clear(dst)
	for j := 0; j < coef.Cols; j += chunk {
		values := s.values.Reuse(1, min(chunk, coef.Cols-j))
		b.block(s, values, left, b.right.rightPart(j, values.Cols))
		for c := range dst {
			dst[c] += linalg.Dot(coef.Row(c)[j:][:values.Cols], values.Row(0))
		}
	}
}

// The product takes rows in pairs, and would otherwise copy an odd one for every block.
func roundUpToEven(rows int) int { return rows + rows%2 }

func copyEven(dst, src linalg.Matrix) {
	for c := range dst.Rows {
		if clear(dst.Row(c)); c < src.Rows {
			copy(dst.Row(c), src.Row(c))
		}
	}
}

// Accumulate is the transpose of Expand: it adds Σᵢ u[c][i]·K(x[i], rows[j]) to dst[c][j].
func (b *Basis) Accumulate(dst, u, x linalg.Matrix) {
	mustFit(x.Cols == b.rows.Cols && dst.Cols == b.rows.Rows && dst.Rows == u.Rows && u.Cols == x.Rows)
	p := newPass(b, dst, u, x)
	defer p.release()
	// The parts depend on the size alone, so the sums do not depend on the thread count.
	parts, count := min(ceilDiv(x.Rows, 2*sliverRows), 32), roundUpToEven(dst.Rows)
	p.partial = p.buffer.Reuse(parts, len(b.slivers())*count*sliverCols)
	b.team.For(parts, p.accumulate)
	for part := range parts {
		for j, sliver := range b.slivers() {
			for c := range dst.Rows {
				linalg.Axpy(dst.Row(c)[j*sliverCols:][:sliver.rows.Rows], 1, p.partial.Row(part)[(j*count+c)*sliverCols:][:sliver.rows.Rows])
			}
		}
	}
}

// A pass carries a call's arguments to its tasks, where a closure would allocate.
type pass struct {
	Basis
	dst, in, x, even, partial linalg.Matrix
	buffer                    linalg.Matrix
	expand, accumulate        func(int)
}

var passes sync.Pool

func newPass(b *Basis, dst, in, x linalg.Matrix) *pass {
	p, _ := passes.Get().(*pass)
	if p == nil {
		p = new(pass)
		p.expand, p.accumulate = p.expandRows, p.accumulatePart
	}
	p.Basis, p.dst, p.in, p.x = *b, dst, in, x
	return p
}

func (p *pass) release() {
	*p = pass{buffer: p.buffer, expand: p.expand, accumulate: p.accumulate}
	passes.Put(p)
}

func (p *pass) expandRows(task int) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	i := task * sliverCols
	rows := min(sliverCols, p.x.Rows-i)
	right := p.asRight(&s.right, p.x.View(i, 0, rows, p.x.Cols), sliverCols)
	sums := s.sums.Reuse(p.even.Rows, sliverCols)
	clear(sums.Data)
	for j := 0; j < p.rows.Rows; j += sliverRows {
		values := s.values.Reuse(min(sliverRows, p.rows.Rows-j), sliverCols)
		p.block(s, values, p.left.leftPart(j, values.Rows), right)
		alone.Gemm(linalg.Plain, linalg.Plain, 1, p.even.View(0, j, sums.Rows, values.Rows), values, 1, sums)
	}
	for c := range p.dst.Rows {
		copy(p.dst.Row(c)[i:i+rows], sums.Row(c))
	}
}

func (p *pass) accumulatePart(part int) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	all, count := p.partial.Row(part), roundUpToEven(p.dst.Rows)
	clear(all)
	for i := part * sliverRows; i < p.x.Rows; i += p.partial.Rows * sliverRows {
		rows := min(sliverRows, p.x.Rows-i)
		left := p.asLeft(&s.left, p.x.View(i, 0, rows, p.x.Cols))
		u, values := s.sums.Reuse(count, rows), s.values.Reuse(rows, sliverCols)
		copyEven(u, p.in.View(0, i, p.in.Rows, rows))
		for j, right := range p.slivers() {
			p.block(s, values, left, right)
			sums := linalg.Matrix{Rows: count, Cols: sliverCols, Stride: sliverCols, Data: all[j*count*sliverCols:]}
			alone.Gemm(linalg.Plain, linalg.Plain, 1, u, values, 1, sums)
		}
	}
}

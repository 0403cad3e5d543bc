package kernelmat

import (
	"sync"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// Expand evaluates kernel expansions: dst[c][i] = Σⱼ coef[c][j]·K(x[i], rows[j]).
// It holds one small block of kernel values at a time, and after its first calls
// allocates nothing. It panics on mismatched shapes.
func (b *Basis) Expand(dst, coef, x linalg.Matrix) {
	mustFit(x.Cols == b.rows.Cols && coef.Cols == b.rows.Rows && dst.Rows == coef.Rows && dst.Cols == x.Rows)
	p := newPass(b, dst, coef, x)
	defer p.release()
	work.For(ceilDiv(x.Rows, blockRows), p.expand)
}

// Accumulate is the transpose of Expand: it adds Σᵢ u[c][i]·K(x[i], rows[j]) to dst[c][j].
func (b *Basis) Accumulate(dst, u, x linalg.Matrix) {
	mustFit(x.Cols == b.rows.Cols && dst.Cols == b.rows.Rows && dst.Rows == u.Rows && u.Cols == x.Rows)
	p := newPass(b, dst, u, x)
	defer p.release()
	// The parts depend on the size alone, so the sums do not depend on the thread count.
	parts := min(ceilDiv(x.Rows, 4*blockRows), 32)
	p.partial = shaped(&p.buffer, parts*dst.Rows, dst.Cols)
	work.For(parts, p.accumulate)
	for i := range p.partial.Rows {
		linalg.Axpy(dst.Row(i%dst.Rows), 1, p.partial.Row(i))
	}
}

// A pass carries a call's arguments to its tasks, where a closure would allocate.
type pass struct {
	*Basis
	dst, in, x, partial linalg.Matrix
	buffer              []float64
	expand, accumulate  func(int)
}

var passes sync.Pool

func newPass(b *Basis, dst, in, x linalg.Matrix) *pass {
	p, _ := passes.Get().(*pass)
	if p == nil {
		p = new(pass)
		p.expand, p.accumulate = p.expandRows, p.accumulatePart
	}
	p.Basis, p.dst, p.in, p.x = b, dst, in, x
	return p
}

func (p *pass) release() {
	*p = pass{buffer: p.buffer, expand: p.expand, accumulate: p.accumulate}
	passes.Put(p)
}

// valuesAt returns the block of kernel values that starts at x[i] and rows[j].
func (p *pass) valuesAt(s *scratch, i, j int) linalg.Matrix {
	rows := min(blockRows, p.x.Rows-i)
	values := shaped(&s.values, blockRows, blockCols).View(0, 0, rows, min(blockCols, p.rows.Rows-j))
	p.block(s, values, p.x.View(i, 0, rows, p.x.Cols), j)
	return values
}

func (p *pass) expandRows(task int) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	i := task * blockRows
	dst := p.dst.View(0, i, p.dst.Rows, min(blockRows, p.x.Rows-i))
	for c := range dst.Rows {
		clear(dst.Row(c))
	}
	for j := 0; j < p.rows.Rows; j += blockCols {
		values := p.valuesAt(s, i, j)
		coef := p.in.View(0, j, dst.Rows, values.Cols)
		if dst.Rows > 8 {
			linalg.Gemm(linalg.Plain, linalg.Transpose, 1, coef, values, 1, dst)
			continue
		}
		// Plain dot products give a row the same bits wherever it stands in x.
		for r := range values.Rows {
			for c := range dst.Rows {
				dst.Row(c)[r] += linalg.Dot(coef.Row(c), values.Row(r))
			}
		}
	}
}

func (p *pass) accumulatePart(part int) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	count := p.dst.Rows
	sums := p.partial.View(part*count, 0, count, p.dst.Cols)
	clear(sums.Data[:count*sums.Cols])
	for i := part * blockRows; i < p.x.Rows && count > 0; i += p.partial.Rows / count * blockRows {
		for j := 0; j < p.rows.Rows; j += blockCols {
			values := p.valuesAt(s, i, j)
			linalg.Gemm(linalg.Plain, linalg.Plain, 1, p.in.View(0, i, count, values.Rows), values, 1, sums.View(0, j, count, values.Cols))
		}
	}
}

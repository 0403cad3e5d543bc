package linalg

import (
	"fmt"

	"github.com/kere-go/kere/linalg/internal/simd"
	"github.com/kere-go/kere/linalg/work"
)

// Op says whether a product uses an operand as it is or transposed.
type Op bool

// The values of Op.
const (
	Plain     Op = false
	Transpose Op = true
)

// Gemm sets c = alpha·opA(a)·opB(b) + beta·c. With beta = 0, c is not read.
// c must not overlap a or b. After its first calls it allocates nothing.
func Gemm(opA, opB Op, alpha float64, a, b Matrix, beta float64, c Matrix) {
	On{}.Gemm(opA, opB, alpha, a, b, beta, c)
}

// On runs routines of this package on one team's threads, in place of the shared team's.
type On struct{ *work.Team }

// Gemm is the function of that name, on the team.
func (on On) Gemm(opA, opB Op, alpha float64, a, b Matrix, beta float64, c Matrix) {
	on.multiply(product{opA: opA, opB: opB, alpha: alpha, beta: beta, a: a, b: b, c: c})
}

// AddGram adds op(a)·op(a)ᵀ to the symmetric matrix c, in half the operations of Gemm.
func AddGram(op Op, a, c Matrix) { On{}.AddGram(op, a, c) }

// AddGram is the function of that name, on the team.
func (on On) AddGram(op Op, a, c Matrix) {
	on.multiply(product{opA: op, opB: !op, alpha: 1, beta: 1, a: a, b: a, c: c, upper: true})
	c.mirrorUpper()
}

type product struct {
	opA, opB    Op
	alpha, beta float64
	a, b, c     Matrix
	upper       bool // only c's upper triangle is wanted; the rest may be overwritten
}

// A plan cuts c into blocks, one task each. Every element is summed in the same order
// however c is cut, so the result does not depend on the thread count.
type plan struct {
	product
	k, depth             int // the inner dimension, and how much of it is packed at once
	blockRows, blockCols int
	rowBlocks, colBlocks int
	run                  func(int)
	transposed           []float64
}

var plans freeList[plan]

const (
	// With no more rows than this, reading b in place beats packing it.
	fewRows = 4
	// A product with fewer multiplications is not worth a second thread.
	parallelWork = 1 << 16
)

func (op Op) shape(m Matrix) (rows, cols int) {
	if op == Transpose {
		return m.Cols, m.Rows
	}
	return m.Rows, m.Cols
}

// view is View on op(m). The result is still to be read through op.
func (op Op) view(m Matrix, i, j, rows, cols int) Matrix {
	if op == Transpose {
		return m.View(j, i, cols, rows)
	}
	return m.View(i, j, rows, cols)
}

func (on On) multiply(pr product) {
	m, k := pr.opA.shape(pr.a)
	kb, n := pr.opB.shape(pr.b)
	if k != kb || pr.c.Rows != m || pr.c.Cols != n {
		panic(fmt.Sprintf("linalg: cannot multiply %d×%d by %d×%d into %d×%d", m, k, kb, n, pr.c.Rows, pr.c.Cols))
	}
	if m == 0 || n == 0 {
		return
	}
	if k == 0 {
		scaleRows(pr.c, pr.beta)
		return
	}
	if pr.opA == Plain && pr.opB == Plain && isSliver(pr.b) && m%2 == 0 && k <= panelDepth && m <= parallelWork/n/k {
		// Nothing to pack, pad or divide: the small blocks of a streamed kernel.
		var w packer
		w.timesPanel(Plain, pr.alpha, pr.a, pr.b.Data, pr.beta, pr.c, noDiagonal)
		return
	}
	p := plans.get()
	if p.run == nil {
		p.run = p.block
	}
	p.product, p.k = pr, k
	// Packing a large transposed b for a few rows of a would cost as much as multiplying.
	// The transposed product packs a instead, and reads b in place.
	swap := pr.opB == Transpose && m > fewRows && m <= 96 && n >= 2*m && k >= 64 && !pr.upper && m*n <= 1<<21
	if swap {
		ct := Matrix{n, m, m, grow(&p.transposed, m*n)}
		if pr.beta != 0 {
			ct.transposeFrom(pr.c)
		}
		p.product = product{opB: !pr.opA, alpha: pr.alpha, beta: pr.beta, a: pr.b, b: pr.a, c: ct}
	}
	p.cut(on, p.c.Rows, p.c.Cols)
	on.For(p.rowBlocks*p.colBlocks, p.run)
	if swap {
		pr.c.transposeFrom(p.c)
	}
	p.product = product{}
	plans.put(p)
}

func (p *plan) cut(on On, m, n int) {
	tileRows, tileCols := simd.Active.TileRows, simd.Active.TileCols
	threads := 1
	if float64(max(m, 4))*float64(n)*float64(p.k) >= parallelWork {
		threads = on.Threads()
	}
	if m <= fewRows {
		p.blockRows, p.blockCols = m, min(roundUp(ceilDiv(n, threads), 8), 2048)
		p.rowBlocks, p.colBlocks = 1, ceilDiv(n, p.blockCols)
		return
	}
	// A narrow b leaves room for a deeper panel, and so for fewer passes over c.
	deepest := max(panelDepth, panelValues/roundUp(n, tileCols))
	p.depth = ceilDiv(p.k, ceilDiv(p.k, deepest))
	widest := max(panelValues/max(p.depth, 128)/tileCols, 1) * tileCols
	cols, rows := ceilDiv(n, widest), 1
	if threads > 1 {
		// Cutting the longer side duplicates the least packing. Spare tasks even out
		// threads of unequal speed, once they are large enough to pay for it.
		tasks := threads * min(max(int(float64(m)*float64(n)*float64(p.k)/float64(threads)/(1<<24)), 1), 8)
		if p.upper {
			tasks = max(tasks, 3*threads)
		}
		for cols*rows < tasks || cols*rows%threads != 0 && cols*rows < 8*threads {
			if n/cols >= 2*tileCols && 3*n/cols > m/rows {
				cols++
			} else {
				rows++
			}
		}
	}
	p.blockRows, p.blockCols = roundUp(ceilDiv(m, rows), tileRows), roundUp(ceilDiv(n, cols), simd.Active.Lanes)
	if p.blockCols > 4*tileCols {
		p.blockCols = min(p.blockCols, widest)
	}
	p.rowBlocks, p.colBlocks = ceilDiv(m, p.blockRows), ceilDiv(n, p.blockCols)
}

func (p *plan) block(task int) {
	// Right to left, so that a triangle's largest blocks start first.
	i, j := task%p.rowBlocks*p.blockRows, (p.colBlocks-1-task/p.rowBlocks)*p.blockCols
	rows, cols := min(p.blockRows, p.c.Rows-i), min(p.blockCols, p.c.Cols-j)
	w := packers.get()
	defer packers.put(w)
	if p.c.Rows <= fewRows {
		p.byRows(w, p.opB.view(p.b, 0, j, p.k, cols), p.c.View(0, j, rows, cols))
		return
	}
	diagonal := noDiagonal
	if p.upper {
		rows, diagonal = min(rows, j+cols-i), i-j
	}
	beta := p.beta
	for from := 0; from < p.k && rows > 0; from += p.depth {
		depth := min(p.depth, p.k-from)
		b := p.opB.view(p.b, from, j, depth, cols)
		panel := b.Data
		if p.opB == Transpose || !isSliver(b) {
			panel = grow(&w.panel, max(panelValues, depth*roundUp(cols, simd.Active.TileCols)))
			packPanel(panel, p.opB, b)
		}
		w.timesPanel(p.opA, p.alpha, p.opA.view(p.a, i, from, rows, depth), panel, beta, p.c.View(i, j, rows, cols), diagonal)
		beta = 1
	}
}

// byRows multiplies one row of a at a time, a cache-sized part of b after another.
func (p *plan) byRows(w *packer, b, c Matrix) {
	scaleRows(c, p.beta)
	rowStep, inc := p.a.Stride, 1
	if p.opA == Transpose {
		rowStep, inc = 1, p.a.Stride
	}
	a := p.a.Data
	if p.opB == Transpose && inc != 1 {
		a, rowStep = grow(&w.strip, c.Rows*p.k), p.k
		simd.Transpose(a, p.k, p.a.Data, p.a.Stride, p.k, c.Rows)
	}
	for from := 0; from < b.Rows; from += 16 {
		part := b.View(from, 0, min(16, b.Rows-from), b.Cols)
		for i := range c.Rows {
			if p.opB == Transpose {
				addDots(c.Row(i)[from:], p.alpha, part, a[i*rowStep:][:p.k])
			} else {
				addRows(c.Row(i), p.alpha, part, a[i*rowStep+from*inc:], inc)
			}
		}
	}
}

func scaleRows(c Matrix, beta float64) {
	for i := 0; i < c.Rows && beta != 1; i++ {
		if beta == 0 {
			clear(c.Row(i))
		} else {
			scale(c.Row(i), beta)
		}
	}
}

package auto

import (
	"context"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

// A cellSpace is the memory in which one cell is solved.
type cellSpace struct {
	block
	a, band, own linalg.Matrix
	scratches    work.FreeList[learned.Scratch]
}

// arrange returns a cell's rows with the groups of the wanted ones last, each together, and the
// number of rows before them. Holding those out then needs only a corner of the inverse.
func (s *sample) arrange(wanted, others []int) (rows []int, lead int) {
	b := newBatch(s, slices.Concat(wanted, others), len(wanted))
	return slices.Concat(b.rows[b.scored:], b.rows[:b.scored]), len(b.rows) - b.scored
}

// setKernel sets the upper triangle of a to the kernel matrix of some rows.
func (w *cellSpace) setKernel(ctx context.Context, on linalg.On, s *sample, p *process, rows []int) {
	const band = 96
	n := len(rows)
	w.set(s, p, rows)
	w.a.Reuse(n, n)
	on.For(ceilDiv(n, band), func(task int) {
		scratch, from, width := w.scratches.Get(), task*band, w.points.Cols
		defer w.scratches.Put(scratch)
		if count := min(band, n-from); ctx.Err() == nil {
			p.kernel.Cross(w.a.View(from, from, count, n-from), w.points.View(from, 0, count, width), w.points.View(from, 0, n-from, width), scratch)
		}
	})
}

// neighbours returns those of the rows from lead on, in other groups, after setKernel.
func (w *cellSpace) neighbours(s *sample, p *process, lead int) []learned.Neighbours {
	const band = 32
	n, targets := len(w.rows), pick(s.y, w.rows)
	found, sill := make([]learned.Neighbours, n-lead), p.kernel.Peak()+p.noise
	from, to := lead, lead
	for first := lead; first < n; first += band {
		count := min(band, n-first)
		whole := w.band.Reuse(count, n) // these rows of the symmetric matrix
		linalg.Dense[float64](whole.View(0, 0, count, first)).SetTranspose(linalg.Dense[float64](w.a.View(0, first, first, count)))
		for i := first; i < first+count; i++ {
			values := whole.Row(i - first)
			for j := first; j < i; j++ {
				values[j] = w.a.At(j, i)
			}
			copy(values[i:], w.a.Row(i)[i:])
			if i == to {
				from, to = i, s.groupEnd(w.rows, i)
			}
			found[i-lead].Add(sill, values[:from], targets[:from])
			found[i-lead].Add(sill, values[to:], targets[to:])
		}
	}
	return found
}

// groupEnd returns where the group that starts at rows[from] ends.
func (s *sample) groupEnd(rows []int, from int) (to int) {
	for to = from + 1; to < len(rows) && s.together(rows[from], rows[to]); {
		to++
	}
	return to
}

// solve fits the columns of y exactly, after setKernel: α = A⁻¹y, for A the rows' covariance. It
// overwrites y with α, and returns the cell of the last column.
func (w *cellSpace) solve(ctx context.Context, on linalg.On, s *sample, p *process, y linalg.Matrix) (learned.Cell, error) {
	w.addRest(on, w.a, s, p)
	if err := factor(ctx, on, w.a); err != nil {
		return learned.Cell{}, err
	}
	for i, a := range w.amplitudes {
		for j := range y.Row(i) {
			y.Row(i)[j] /= a
		}
	}
	on.SolveUpper(linalg.Transpose, w.a, y)
	on.SolveUpper(linalg.Plain, w.a, y)
	cell, weights := learned.Cell{Rows: w.rows, Coef: each(y.Rows, func(i int) float64 { return y.At(i, y.Cols-1) })}, make([]float64, w.linear.Cols)
	for i, alpha := range cell.Coef {
		linalg.Axpy(weights, alpha, w.linear.Row(i))
	}
	p.setLinear(&cell, weights)
	return cell, nil
}

// factor is Cholesky's, with a look at the context after each panel.
func factor(ctx context.Context, on linalg.On, a linalg.Matrix) error {
	const panel = 240
	for from, n := 0, a.Rows; from < n && ctx.Err() == nil; from += panel {
		size := min(panel, n-from)
		rest := n - from - size
		top, right := a.View(from, from, size, size), a.View(from, from+size, size, rest)
		if on.Cholesky(top) != nil {
			return errSingular
		}
		if rest > 0 {
			on.SolveUpper(linalg.Transpose, top, right)
			linalg.MulUpper(on, linalg.Transpose, linalg.Plain, -1, linalg.Dense[float64](right), linalg.Dense[float64](right), 1, linalg.Dense[float64](a.View(from+size, from+size, rest, rest)))
		}
	}
	return ctx.Err()
}

// residuals returns those of the rows from lead on, each from the fit without its group g:
// ((A⁻¹)_gg)⁻¹·α_g. With A = RᵀR, the columns g of R⁻ᵀ give (A⁻¹)_gg as their products.
func (w *cellSpace) residuals(ctx context.Context, on linalg.On, s *sample, lead int, alpha func(i int) float64) ([]float64, error) {
	const band = 192
	n := len(w.rows)
	residuals := each(n-lead, func(i int) float64 { return alpha(lead + i) })
	for first, end := lead, lead; first < n && ctx.Err() == nil; first = end {
		for end < min(first+band, n) {
			end = s.groupEnd(w.rows, end)
		}
		columns := w.band.Reuse(n-first, end-first)
		clear(columns.Data)
		for j := range columns.Cols {
			columns.Set(j, j, 1)
		}
		on.SolveUpper(linalg.Transpose, w.a.View(first, first, n-first, n-first), columns)
		diagonal := sumOfProducts(columns, columns)
		for from, to := first, first; from < end; from = to {
			to = s.groupEnd(w.rows, from)
			r := linalg.ColumnVector(residuals[from-lead : to-lead])
			if r.Rows == 1 {
				r.Data[0] /= diagonal[from-first]
				continue
			}
			own, group := w.own.Reuse(r.Rows, r.Rows), columns.View(from-first, from-first, n-from, r.Rows)
			on.Gemm(linalg.Transpose, linalg.Plain, 1, group, group, 0, own)
			if on.Cholesky(own) != nil {
				return nil, errSingular
			}
			on.SolveUpper(linalg.Transpose, own, r)
			on.SolveUpper(linalg.Plain, own, r)
		}
	}
	for i := range residuals {
		residuals[i] *= w.amplitudes[lead+i]
	}
	return residuals, ctx.Err()
}

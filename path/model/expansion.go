package model

import (
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// An expansion is curves that share a kernel's values.
type expansion struct {
	axes  []Axis           // nil for scaled rows
	basis *kernelmat.Basis // nil for a precomputed kernel, or a custom one without its function
	coef  linalg.Matrix
}

// onAxes returns an expansion without coefficients, and the coefficients of the rows that it keeps.
func onAxes(k kernelmat.Kernel, axes []Axis, support [][]float64, coefs ...[]float64) (e expansion, kept [][]float64, err error) {
	var used []int
	for i := range support {
		if slices.ContainsFunc(coefs, func(c []float64) bool { return c[i] != 0 }) {
			used = append(used, i)
		}
	}
	rows := linalg.New(len(used), len(axes))
	for r, i := range used {
		Project(rows.Row(r), axes, support[i])
	}
	for _, c := range coefs {
		kept = append(kept, linalg.ColumnVector(c).Pick(used).Data)
	}
	e.axes = axes
	e.basis, err = kernelmat.NewBasis(k, rows)
	return e, kept, err
}

func (t *Term) expansion(support [][]float64) (expansion, error) {
	e, coefs, err := onAxes(t.Kernel, t.Axes, support, t.Coef)
	e.coef = linalg.RowVector(coefs[0])
	return e, err
}

// values returns each of the curves, less its intercept, on each row.
func (e *expansion) values(c call, rows linalg.Matrix) linalg.Matrix {
	values := c.values.Reuse(e.coef.Rows, rows.Rows)
	if e.axes != nil {
		projected := c.projected.Reuse(rows.Rows, len(e.axes))
		for i := range rows.Rows {
			Project(projected.Row(i), e.axes, rows.Row(i))
		}
		rows = projected
	}
	switch {
	case e.basis == nil:
		linalg.On{Team: c.team}.Gemm(linalg.Plain, linalg.Transpose, 1, e.coef, rows, 0, values)
	case c.team == work.Alone():
		e.basis.ExpandRow(values.Data, e.coef, rows.Row(0))
	default:
		e.basis.On(c.team).Expand(values, e.coef, rows)
	}
	return values
}

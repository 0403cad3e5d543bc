package model

import (
	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// An expansion is curves that share a kernel's values.
type expansion struct {
	axes  []Axis           // only in format 2
	basis *kernelmat.Basis // nil for a precomputed kernel, or a custom one without its function
	coef  linalg.Matrix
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

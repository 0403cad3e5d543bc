package metric

import (
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model"
)

// A Probe gives a learned model's centre and spread at rows that differ from some base rows
// in a few features. It keeps the base rows' distances, so that its cost does not grow with
// the number of columns. It is safe for concurrent use.
type Probe struct {
	terms     []probedTerm // the centre's, and last the spread
	leastRoot float64
}

type probedTerm struct {
	model.Term
	stretch      float64
	support      linalg.Matrix // a row for each axis
	z, exponents linalg.Matrix // of the base rows
}

// NewProbe takes base rows as the model's support has them.
func NewProbe(team *work.Team, spec model.Spec, x linalg.Matrix) *Probe {
	l := spec.Learned
	p, rows := &Probe{make([]probedTerm, len(l.Centre)+1), l.LeastRoot}, linalg.New(len(spec.Support), x.Cols)
	for i, row := range spec.Support {
		copy(rows.Row(i), row)
	}
	for k, t := range append(slices.Clone(l.Centre), l.Spread) {
		support, stretch := Project(team, t.Axes, rows), shapes[t.Kernel.Kind].stretch/t.Kernel.Sigma2
		z, exponents, squares := Project(team, t.Axes, x), linalg.New(x.Rows, rows.Rows), make([]float64, rows.Rows)
		for j := range squares {
			squares[j] = -stretch * linalg.Dot(support.Row(j), support.Row(j))
		}
		for i := range x.Rows {
			linalg.Narrow(exponents.Row(i), squares, stretch*linalg.Dot(z.Row(i), z.Row(i)))
		}
		linalg.On{Team: team}.Gemm(linalg.Plain, linalg.Transpose, 2*stretch, z, support, 1, exponents)
		p.terms[k] = probedTerm{t, stretch, support.Transposed(), z, exponents}
	}
	return p
}

// At returns the centres and the spreads of x, which has a row for each base row. It writes
// the centres to the last column of x.
func (p *Probe) At(x linalg.Matrix) (centres, spreads []float64) {
	centres, spreads = make([]float64, x.Rows), make([]float64, x.Rows)
	last, values := len(p.terms)-1, make([]float64, p.terms[0].exponents.Cols)
	for k := range last {
		for i := range x.Rows {
			centres[i] += p.terms[k].at(i, x.Row(i), values)
		}
	}
	for i := range x.Rows {
		x.Set(i, x.Cols-1, centres[i])
		root := max(p.terms[last].at(i, x.Row(i), values), p.leastRoot)
		spreads[i] = root * root
	}
	return centres, spreads
}

func (t *probedTerm) at(i int, row, values []float64) float64 {
	copy(values, t.exponents.Row(i))
	shift := 0.0
	for k, before := range t.z.Row(i) {
		if after := t.Axes[k].At(row[t.Axes[k].Feature]); after != before {
			linalg.Axpy(values, 2*t.stretch*(after-before), t.support.Row(k))
			shift += t.stretch * (after - before) * (after + before)
		}
	}
	linalg.Narrow(values, values, shift)
	linalg.Decay(values, exponentFloor, shapes[t.Kernel.Kind].value)
	return t.Intercept + linalg.Dot(values, t.Coef)
}

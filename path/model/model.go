// Package model holds a fitted kernel expectile regression: it predicts, saves and loads.
// It imports no solver, so a program that only predicts stays small. Package cv fits one.
package model

import (
	"slices"
	"strconv"
	"sync"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
)

// A Model predicts expectiles, and perhaps quantiles and shortfalls. It is immutable
// and safe for concurrent use.
type Model struct {
	spec           Spec
	groups         []curveGroup
	terms          []expansion // of a learned model: its centre's, and its spread
	outputs        []string
	expectiles     int // how many curves have each role
	quantiles      int
	mean           int
	floor, ceiling float64
	workspaces     *sync.Pool
}

// A curveGroup is the curves that share a bandwidth, and so their kernel values.
type curveGroup struct {
	expansion
	curves []int
}

// New checks a spec and builds its model. It keeps nothing that the caller can change.
func New(spec Spec) (*Model, error) { return build(spec.clone()) }

func build(spec Spec) (*Model, error) {
	if err := spec.check(); err != nil {
		return nil, err
	}
	m := &Model{spec: spec, mean: spec.meanCurve(), workspaces: new(sync.Pool)}
	m.floor, m.ceiling = spec.bounds()
	groupOf := map[float64]int{}
	for i, c := range spec.Curves {
		m.nameOutputs(c)
		if _, seen := groupOf[c.Sigma2]; !seen {
			groupOf[c.Sigma2], m.groups = len(m.groups), append(m.groups, curveGroup{})
		}
		g := &m.groups[groupOf[c.Sigma2]]
		g.curves = append(g.curves, i)
	}
	if err := m.expandCurves(); err != nil {
		return nil, err
	}
	if l := spec.Learned; l != nil {
		for _, t := range append(slices.Clone(l.Centre), l.Spread) {
			e, err := t.expansion(spec.Support)
			if err != nil {
				return nil, err
			}
			m.terms = append(m.terms, e)
		}
	}
	return m, nil
}

// expandCurves gives the groups one copy of the support, however many they are.
func (m *Model) expandCurves() (err error) {
	s, k := &m.spec, m.spec.Kernel
	k.Sigma2 = s.Curves[0].Sigma2
	var shared expansion
	var coefs [][]float64
	for _, c := range s.Curves {
		coefs = append(coefs, c.Coef)
	}
	switch {
	case s.Learned != nil:
		shared, coefs, err = onAxes(k, s.Learned.Axes, s.Support, coefs...)
	case k.Kind != kernelmat.Precomputed && (k.Kind != kernelmat.Custom || k.Func != nil):
		support := linalg.New(len(s.Support), len(s.Scaler.Scale))
		for i, row := range s.Support {
			copy(support.Row(i), row)
		}
		shared.basis, err = kernelmat.NewBasis(k, support)
	}
	for i := 0; i < len(m.groups) && err == nil; i++ {
		g := &m.groups[i]
		g.axes, g.coef = shared.axes, linalg.New(len(g.curves), len(coefs[0]))
		for row, c := range g.curves {
			copy(g.coef.Row(row), coefs[c])
		}
		if shared.basis != nil {
			g.basis, err = shared.basis.At(s.Curves[g.curves[0]].Sigma2)
		}
	}
	return err
}

func (m *Model) nameOutputs(c Curve) {
	add := func(prefix string, v float64) {
		m.outputs = append(m.outputs, prefix+strconv.FormatFloat(v, 'f', -1, 64))
	}
	switch c.Role {
	case RoleExpectile:
		add("expectile_", c.Level)
		m.expectiles++
	case RoleQuantile:
		add("quantile_", c.Probability)
		if m.quantiles++; c.Shortfall {
			add("shortfall_", c.Probability)
		}
	}
}

// Spec returns a copy of all that the model holds. To change a model, change its spec and
// call New. That is also how a loaded model gets its custom kernel function back.
func (m *Model) Spec() Spec { return m.spec.clone() }

// Outputs names the values predicted for each row: expectile_0.05 and so on in ascending
// level, then quantile_0.05 and shortfall_0.05 for each probability.
func (m *Model) Outputs() []string { return slices.Clone(m.outputs) }

package model

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
)

// Learned is what a fit with a learned kernel adds to a model. Each output is then
//
//	centre(x) + spread(x)·curve(x).
//
// Such a model has no Scaler. Its support rows are as the Transform leaves them, with one
// more value, the centre, which the spread and the curves may depend on.
type Learned struct {
	// The centre is the sum of these terms.
	Centre []Term `json:"centre"`
	// The spread is the square of this term, after raising it to LeastRoot.
	Spread    Term    `json:"spread"`
	LeastRoot float64 `json:"least_root"`
	// Axes are what the curves' kernel measures distances in.
	Axes []Axis `json:"axes"`
	// Effects rank the columns, the strongest first. Prediction does not use them.
	Effects []Effect `json:"effects"`
}

// A Term is a fitted mean, Intercept + Σ Coef[i]·K(x, Support[i]), on axes of its own.
type Term struct {
	Kernel    kernelmat.Kernel `json:"kernel"`
	Axes      []Axis           `json:"axes"`
	Lambda    float64          `json:"lambda"`
	Gap       float64          `json:"gap"` // the relative duality gap
	Intercept float64          `json:"intercept"`
	Coef      []float64        `json:"coef"`
}

// An Axis is one coordinate that a kernel sees, made of one feature of a row.
type Axis struct {
	Feature int `json:"feature"`
	// The feature is kept from Low to High, and Origin is subtracted.
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
	Origin float64 `json:"origin"`
	// If Knee is not 0, that v is warped to asinh(v/Knee): straight within it, a logarithm beyond.
	Knee   float64 `json:"knee,omitempty"`
	Weight float64 `json:"weight"`
}

// At returns the coordinate for a value of the feature.
func (a *Axis) At(v float64) float64 {
	if v = min(max(v, a.Low), a.High) - a.Origin; a.Knee != 0 {
		v = math.Asinh(v / a.Knee)
	}
	return a.Weight * v
}

// An Effect is how much one column moves the model: the root mean square change, in the
// target's units, when its values are shuffled among the training rows, over √2.
type Effect struct {
	Column string  `json:"column"` // x1, x2, … if the model has no names
	Centre float64 `json:"centre"`
	Spread float64 `json:"spread"`
}

func (l *Learned) clone() *Learned {
	if l == nil {
		return nil
	}
	term := func(t Term) Term {
		t.Axes, t.Coef = slices.Clone(t.Axes), slices.Clone(t.Coef)
		return t
	}
	c := &Learned{slices.Clone(l.Centre), term(l.Spread), l.LeastRoot, slices.Clone(l.Axes), slices.Clone(l.Effects)}
	for i, t := range c.Centre {
		c.Centre[i] = term(t)
	}
	return c
}

// Each axis takes memory for every support row, and costs a file little. These limits keep a
// model's memory in proportion to its file.
const mostAxesPerFeature, mostCentreTerms = 16, 8

// check vets the terms for prepared rows of some width.
func (l *Learned) check(width, support int) error {
	if len(l.Centre) == 0 || len(l.Centre) > mostCentreTerms || !(l.LeastRoot > 0) || !allFinite(l.LeastRoot) {
		return fmt.Errorf("a learned model needs 1 to %d terms for its centre, and a least spread above 0", mostCentreTerms)
	}
	for _, t := range l.Centre {
		if err := t.check(width, support); err != nil {
			return fmt.Errorf("the centre: %w", err)
		}
	}
	if err := l.Spread.check(width+1, support); err != nil {
		return fmt.Errorf("the spread: %w", err)
	}
	return checkAxes(l.Axes, width+1)
}

func (t *Term) check(width, support int) error {
	if len(t.Coef) != support || !allFinite(t.Coef...) || !allFinite(t.Intercept, t.Lambda, t.Gap) {
		return fmt.Errorf("it needs %d finite coefficients", support)
	}
	return checkAxes(t.Axes, width)
}

func checkAxes(axes []Axis, width int) error {
	if len(axes) == 0 || len(axes) > mostAxesPerFeature*width {
		return fmt.Errorf("there are %d axes, where 1 to %d a feature are allowed", len(axes), mostAxesPerFeature)
	}
	if slices.ContainsFunc(axes, func(a Axis) bool {
		return a.Feature < 0 || a.Feature >= width || !allFinite(a.Low, a.High, a.Origin, a.Knee, a.Weight, a.At(a.Low), a.At(a.High))
	}) {
		return errors.New("an axis is not valid")
	}
	return nil
}

// Project writes the coordinates of a row to dst.
func Project(dst []float64, axes []Axis, row []float64) {
	for k := range axes {
		dst[k] = axes[k].At(row[axes[k].Feature])
	}
}

// locate writes each prepared row's centre to its last place, and returns the spreads.
func (m *Model) locate(c call, rows linalg.Matrix) []float64 {
	l, last := m.spec.Learned, rows.Cols-1
	for k := range l.Centre {
		for i, v := range m.terms[k].values(c, rows).Data {
			rows.Row(i)[last] += l.Centre[k].Intercept + v
		}
	}
	spreads := c.spreads.Reuse(1, rows.Rows).Data
	for i, v := range m.terms[len(l.Centre)].values(c, rows).Data {
		root := max(l.Spread.Intercept+v, l.LeastRoot)
		spreads[i] = root * root
	}
	return spreads
}

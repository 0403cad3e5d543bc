package learned

import (
	"math"
	"slices"
)

// A Column is one value read from a row: a number, a time in days, or a category's index.
type Column struct {
	// Feature is the first that it reads. With a Width above 1, those are a category's 0/1 features.
	Feature, Width int
	Category       bool
	// Table, if set, stands a number in for each category. Its first is for an unseen one.
	Table []float64
	Fill  float64 // stands in for a gap
	// GapVariance is what a gap or an unseen category adds to the variance of a row.
	GapVariance float64
}

// Read returns the column's value in a row: NaN for a gap, and −1 for an unseen category.
func (c *Column) Read(x []float64) (v float64) {
	v = x[c.Feature]
	if !c.Category {
		return v
	}
	if c.Width > 1 {
		v = float64(slices.IndexFunc(x[c.Feature:][:c.Width], func(on float64) bool { return on > 0.5 }))
	}
	if !(v >= 0 && v == math.Trunc(v)) || c.Table != nil && v >= float64(len(c.Table)-1) {
		v = -1
	}
	if c.Table != nil {
		return c.Table[int(v)+1]
	}
	return v
}

// A Form is a way to make a coordinate of a column's value v.
type Form int

// The forms.
const (
	Ramp    Form = iota // v − Origin, kept from Low to High
	Warp                // asinh((v − Origin)/Width), kept likewise: straight within Width of the origin, a logarithm beyond
	Match               // 1 where v is Origin
	Gap                 // 1 where v is missing
	Wave                // sin(2π·(v − Origin)/Width)
	Weekday             // 1 where ⌊v − Origin⌋ mod 7 is from Low to High
)

// An Axis is one coordinate that kernels see: Weight·(form(v) − Mean).
type Axis struct {
	Column                   int
	Form                     Form
	Low, High, Origin, Width float64
	Mean, Weight             float64
}

// At returns the coordinate for a value, with fill standing in for a gap. A cycle is at its mean there.
func (a *Axis) At(v, fill float64) float64 {
	form, missing := 0.0, math.IsNaN(v)
	switch a.Form {
	case Ramp, Warp:
		return a.limited(a.unlimited(v, fill))
	case Match, Gap:
		if v == a.Origin && a.Form == Match || missing && a.Form == Gap {
			form = 1
		}
	case Wave:
		if missing {
			return 0
		}
		_, turn := math.Modf((v - a.Origin) / a.Width)
		form = math.Sin(2 * math.Pi * turn)
	case Weekday:
		if missing {
			return 0
		}
		const instant = 1e-7 // in days: midnight less an origin may round down
		day := math.Floor(v - a.Origin + instant)
		if day -= 7 * math.Floor(day/7); day >= a.Low && day <= a.High {
			form = 1
		}
	}
	return a.Weight * (form - a.Mean)
}

func (a *Axis) unlimited(v, fill float64) float64 {
	if math.IsNaN(v) {
		v = fill
	}
	if a.Form == Warp {
		return math.Asinh((v - a.Origin) / a.Width)
	}
	return v - a.Origin
}

func (a *Axis) limited(form float64) float64 {
	return a.Weight * (min(max(form, a.Low), a.High) - a.Mean)
}

// Aspect names the part of a time that the axis shows, or is "".
func (a *Axis) Aspect() string {
	switch {
	case a.Form == Weekday:
		return "weekday"
	case a.Form == Wave && a.Width <= 1:
		return "time of day"
	case a.Form == Wave:
		return "time of year"
	}
	return ""
}

// A Design turns a row's features into column values, and those into coordinates.
type Design struct {
	Columns []Column
	Axes    []Axis
}

// Expand writes the coordinates of a row's column values to dst.
func (d *Design) Expand(dst, values []float64) {
	// A column's steps differ only in their limits, and share one warp.
	last, form := &Axis{Column: -1}, 0.0
	for k := range d.Axes {
		a := &d.Axes[k]
		if a.Form > Warp {
			dst[k] = a.At(values[a.Column], 0)
			continue
		}
		if a.Column != last.Column || a.Form != last.Form || a.Origin != last.Origin || a.Width != last.Width {
			last, form = a, a.unlimited(values[a.Column], d.Columns[a.Column].Fill)
		}
		dst[k] = a.limited(form)
	}
}

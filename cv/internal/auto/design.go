package auto

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
)

// A table is the training rows as kernels see them.
type table struct {
	learned.Design
	values   linalg.Matrix // by row and column
	roles    []role        // by axis
	families int
	sources  []source
}

// A role is how an axis is learned.
type role struct {
	family int  // the axes of a family are stretched together, give or take
	kind   kind // what it shows of its column
}

type kind int

const (
	number   kind = iota // a value, as it is or warped, or a wave
	flag                 // 0 or 1
	step                 // a ramp between two quantiles
	overtone             // a short wave
)

// A source is one column of the caller's table. The table's columns from first up to end read it.
type source struct {
	feature.Column
	first, end int
	gaps       int // its missing values
}

const (
	// Axes are set up from at most so many rows, and each column's extremes.
	designRows = 20_000
	// A column's steps are ramps between this many quantiles.
	stepCount, rowsPerStep = 8, 4
	// So many categories of a column get an axis each. One that has more also gets their means.
	mostFlags = 24
	// An axis stops so many ranges beyond that of all but a column's outermost values.
	wildFeatureRanges = 1
	// A warp that correlates more than this with the column adds nothing.
	straightEnough = 0.98
	// A warp is chosen on so many quantiles, the extremes among them.
	warpProbes = 200
)

// newTable reads the given rows of x, and chooses their axes. It leaves the means of
// categories at 0, for encodeCategories.
func newTable(x linalg.Matrix, rows []int, e *feature.Encoding) *table {
	t := new(table)
	for from := 0; from < x.Cols; {
		c := feature.Column{Name: fmt.Sprint("x", from+1), Kind: feature.Number}
		if e != nil {
			c = e.Columns[len(t.sources)]
		}
		own := learned.Column{Feature: from, Width: c.Width(), Category: c.Kind == feature.Category}
		first := len(t.Columns)
		t.Columns = append(t.Columns, own)
		if len(c.Categories) > mostFlags {
			for range 2 { // its mean and its count
				own.Table = make([]float64, len(c.Categories)+1)
				t.Columns = append(t.Columns, own)
			}
		}
		t.sources, from = append(t.sources, source{Column: c, first: first, end: len(t.Columns)}), from+c.Width()
	}
	t.values = linalg.New(len(rows), len(t.Columns))
	for i, row := range rows {
		values := t.values.Row(i)
		for j := range values {
			values[j] = t.Columns[j].Read(x.Row(row))
		}
	}
	for k := range t.sources {
		s := &t.sources[k]
		known := t.sorted(s.first)
		for i := range rows {
			if math.IsNaN(t.values.At(i, s.first)) {
				s.gaps++
			}
		}
		if s.Kind == feature.Category {
			t.addCategory(s.first, known)
			continue
		}
		t.addNumber(s.first, known)
		if s.Kind == feature.Date {
			t.addCalendar(s.first, known, s.Origin)
		}
		if s.gaps > 0 && len(known) > 0 {
			t.addFamily(flag, learned.Axis{Column: s.first, Form: learned.Gap, Mean: float64(s.gaps) / float64(len(rows)), Weight: 1})
		}
	}
	return t
}

// sorted returns a column's known values, or evenly chosen ones with the extremes.
func (t *table) sorted(column int) (known []float64) {
	n, low, high := t.values.Rows, math.Inf(1), math.Inf(-1)
	for i := range n {
		v := t.values.At(i, column)
		if math.IsNaN(v) {
			continue
		}
		// The golden ratio has no period that the rows could share.
		if _, turn := math.Modf(float64(i) * math.Phi); turn*float64(n) < designRows || v < low || v > high {
			known, low, high = append(known, v), min(low, v), max(high, v)
		}
	}
	slices.Sort(known)
	return known
}

func (t *table) addFamily(k kind, axes ...learned.Axis) {
	for _, a := range axes {
		t.Axes, t.roles = append(t.Axes, a), append(t.roles, role{t.families, k})
	}
	if len(axes) > 0 {
		t.families++
	}
}

// dropAxes removes those that match.
func (t *table) dropAxes(drop func(learned.Axis, role) bool) {
	kept := 0
	for k, a := range t.Axes {
		if !drop(a, t.roles[k]) {
			t.Axes[kept], t.roles[kept] = a, t.roles[k]
			kept++
		}
	}
	t.Axes, t.roles = t.Axes[:kept], t.roles[:kept]
}

// addCategory gives the commonest categories a 0/1 axis each. They are not standardised, so
// that a rare category is no further off than a common one.
func (t *table) addCategory(column int, sorted []float64) {
	var axes []learned.Axis
	for from := 0; from < len(sorted); {
		count, _ := slices.BinarySearch(sorted[from:], sorted[from]+0.5)
		axes = append(axes, learned.Axis{Column: column, Form: learned.Match, Origin: sorted[from], Mean: float64(count) / float64(len(sorted)), Weight: 1})
		from += count
	}
	slices.SortStableFunc(axes, func(a, b learned.Axis) int { return cmp.Compare(b.Mean, a.Mean) })
	switch {
	case len(axes) <= 2:
		axes = axes[:len(axes)-1]
	case len(axes) > mostFlags:
		axes = slices.DeleteFunc(axes[:mostFlags], func(a learned.Axis) bool { return a.Mean < 1.0/mostFlags })
	}
	t.addFamily(flag, axes...)
}

// addNumber adds a column as it is, warped if that is different, and in steps. Learning weighs them.
func (t *table) addNumber(column int, sorted []float64) {
	if len(sorted) == 0 {
		return
	}
	low, middle, high := sorted[0], sorted[len(sorted)/2], sorted[len(sorted)-1]
	t.Columns[column].Fill = middle
	straight := learned.Axis{Column: column, Origin: middle, Weight: 1 / (high - low)}
	if !(straight.Weight > 0 && straight.Weight <= math.MaxFloat64) {
		return
	}
	straight = between(straight, low, high)
	knots := slices.Compact(slices.Clone(sorted))
	if len(knots) == 2 { // like a category
		t.addFamily(flag, centred(straight, sorted))
		return
	}
	low, high = usualRange(sorted, wildFeatureRanges)
	t.addFamily(number, standardised(sorted, between(straight, low, high))...)
	if warped := bestWarp(straight, quantiles(sorted, warpProbes)); warped.Form == learned.Warp {
		straight = warped
		t.addFamily(number, standardised(sorted, between(warped, low, high))...)
	}
	count := min(t.values.Rows/(rowsPerStep*len(t.sources)), stepCount)
	if count < 2 {
		return
	}
	if len(knots) > count+1 {
		knots = slices.Compact(quantiles(sorted, count+1))
	}
	knots[0], knots[len(knots)-1] = min(max(knots[0], low), knots[1]), max(min(knots[len(knots)-1], high), knots[len(knots)-2])
	var steps []learned.Axis
	for k := range len(knots) - 1 {
		a := between(straight, knots[k], knots[k+1])
		a.Weight = 1 / (a.High - a.Low)
		if a.Weight <= math.MaxFloat64 {
			steps = append(steps, a)
		}
	}
	t.addFamily(step, standardised(sorted, steps...)...)
}

// between returns a ramp or a warp that follows its column from one value to another.
func between(a learned.Axis, low, high float64) learned.Axis {
	free := a
	free.Low, free.High, free.Mean, free.Weight = math.Inf(-1), math.Inf(1), 0, 1
	a.Low, a.High = free.At(low, 0), free.At(high, 0)
	return a
}

func quantiles(sorted []float64, count int) []float64 {
	picked := make([]float64, min(count, len(sorted)))
	for i := range picked {
		picked[i] = sorted[i*(len(sorted)-1)/(len(picked)-1)]
	}
	return picked
}

// along returns an axis's coordinates of some values.
func along(a learned.Axis, values []float64) []float64 {
	u := make([]float64, len(values))
	for i, v := range values {
		u[i] = a.At(v, 0)
	}
	return u
}

func centred(a learned.Axis, values []float64) learned.Axis {
	a.Mean += mean(along(a, values), nil) / a.Weight
	return a
}

// standardised centres axes, and scales them alike so that their variances sum to 1.
func standardised(values []float64, axes ...learned.Axis) []learned.Axis {
	variance := 0.0
	for k, a := range axes {
		axes[k] = centred(a, values)
		u := along(axes[k], values)
		variance += linalg.Dot(u, u) / float64(len(u))
	}
	for k := range axes {
		axes[k].Weight /= math.Sqrt(variance)
	}
	return slices.DeleteFunc(axes, func(a learned.Axis) bool { return !(a.Weight <= math.MaxFloat64) })
}

// bestWarp returns the warp that makes sorted values the most nearly normal: a logarithm
// from either end, or from the middle for two long tails. It returns straight if that will do.
func bestWarp(straight learned.Axis, sorted []float64) learned.Axis {
	n := len(sorted)
	normal, deviation := make([]float64, n), 0.0
	for i, v := range sorted {
		normal[i] = normalQuantile((float64(i) + 0.5) / float64(n))
		deviation += math.Abs(v-straight.Origin) / float64(n)
	}
	best, bestFit := straight, correlation(along(straight, sorted), normal)
	for _, origin := range []float64{straight.Origin, sorted[0], sorted[n-1]} {
		// A knee far inside the gap beside the origin would only tear tied values from the rest.
		nearest := math.Inf(1)
		for _, v := range sorted {
			if v != origin {
				nearest = min(nearest, math.Abs(v-origin))
			}
		}
		for knee := deviation; knee >= nearest && knee > 1e-9*deviation; knee /= 2 {
			a := straight
			a.Form, a.Origin, a.Width, a.Weight = learned.Warp, origin, knee, 1
			a = between(a, sorted[0], sorted[n-1])
			if fit := correlation(along(a, sorted), normal); fit > bestFit {
				best, bestFit = a, fit
			}
		}
	}
	if correlation(along(best, sorted), along(straight, sorted)) > straightEnough {
		return straight
	}
	return best
}

// coordinates writes those of some rows to a workspace, and returns them.
func (t *table) coordinates(space *linalg.Matrix, rows []int) linalg.Matrix {
	u := space.Reuse(len(rows), len(t.Axes))
	for i, row := range rows {
		t.Expand(u.Row(i), t.values.Row(row))
	}
	return u
}

// variances returns each axis's, from some of the rows.
func (t *table) variances() []float64 {
	u := t.coordinates(new(linalg.Matrix), evenly(t.values.Rows, 1000))
	variances := make([]float64, u.Cols)
	linalg.Axpy(variances, 1/float64(u.Rows), sumOfProducts(u, u))
	return variances
}

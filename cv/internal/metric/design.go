// Package metric learns what distance between rows suits a target: how much each column
// counts, and whether as it is, warped, or in steps.
package metric

import (
	"cmp"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model"
)

// A Metric is axes, in groups that are stretched together.
type Metric struct {
	groups []group
	noise  float64 // the logarithm of the ridge penalty
}

type group struct {
	axes    []model.Axis // at a stretch of 1
	feature int          // the first that it reads
	knots   []float64    // of a numeric column that has steps to offer
	prior   float64      // the logarithm of the stretch expected, beside that of the others
	stretch float64      // its logarithm
}

const (
	// A column's steps are ramps between this many quantiles. With them, distances grow as
	// the root of a difference, which suits a target that jumps.
	stepCount = 8
	// Each stepped column adds that many axes, so only the leading ones get them.
	mostStepped = 10
	// Steps must prove their worth: they start at a third of the stretch of their column.
	stepPrior = -1
	// A warp that correlates more than this with the column adds nothing.
	straightEnough = 0.98
	// A warp is chosen on so many quantiles, the extremes among them.
	warpProbes = 200
)

// New returns a first metric for the rows. widths says how many features each column has;
// those of one column, a category's, share a stretch.
func New(x linalg.Matrix, widths []int) Metric {
	m, from := Metric{noise: math.Log(startingNoise)}, 0
	for _, width := range widths {
		if width == 1 {
			m.addNumber(from, x.View(0, from, x.Rows, 1).Clone().Data)
		} else {
			g := group{feature: from}
			for j := range width {
				g.axes = append(g.axes, model.Axis{Feature: from + j, High: 1, Weight: 1})
			}
			m.groups = append(m.groups, g)
		}
		from += width
	}
	if m.groups == nil { // every column is constant
		m.groups = []group{{axes: []model.Axis{{Weight: 1}}}}
	}
	// At first, a typical pair of rows is well within the kernel's reach.
	total := 0.0
	for _, v := range m.variances(x) {
		total += v
	}
	for g := range m.groups {
		m.groups[g].stretch = -math.Log(4*max(total, 1)) / 2
	}
	return m
}

// addNumber adds a column as it is, and warped if that is different. The likelihood weighs the two.
func (m *Metric) addNumber(feature int, values []float64) {
	slices.Sort(values)
	low, high := values[0], values[len(values)-1]
	if !(high-low > 0) {
		return
	}
	straight := model.Axis{Feature: feature, Low: low, High: high, Origin: values[len(values)/2], Weight: 1 / (high - low)}
	knots := slices.Compact(slices.Clone(values))
	if len(knots) == 2 { // like a category: a rare value is no further off than a common one
		m.groups = append(m.groups, group{axes: []model.Axis{straight}, feature: feature})
		return
	}
	if len(knots) > stepCount+1 {
		knots = slices.Compact(quantiles(values, stepCount+1))
	}
	m.groups = append(m.groups, group{axes: []model.Axis{standardised(straight, values)}, feature: feature})
	if warped := bestWarp(straight, quantiles(values, warpProbes)); warped.Knee != 0 {
		m.groups = append(m.groups, group{axes: []model.Axis{standardised(warped, values)}, feature: feature})
	}
	m.groups[len(m.groups)-1].knots = knots
}

func quantiles(sorted []float64, count int) []float64 {
	picked := make([]float64, min(count, len(sorted)))
	for i := range picked {
		picked[i] = sorted[i*(len(sorted)-1)/(len(picked)-1)]
	}
	return picked
}

// along returns an axis's coordinates of some values, less their mean, and their variance.
func along(a model.Axis, values []float64) (centred []float64, variance float64) {
	centred, mean := make([]float64, len(values)), 0.0
	for i, v := range values {
		centred[i] = a.At(v)
		mean += centred[i] / float64(len(values))
	}
	linalg.Narrow(centred, centred, mean)
	return centred, linalg.Dot(centred, centred) / float64(len(values))
}

func standardised(a model.Axis, values []float64) model.Axis {
	_, variance := along(a, values)
	a.Weight /= math.Sqrt(variance)
	return a
}

// bestWarp returns the warp that makes sorted values the most nearly normal: a logarithm
// from either end, or from the middle for two long tails. It returns straight if that will do.
func bestWarp(straight model.Axis, sorted []float64) model.Axis {
	n := len(sorted)
	normal, deviation := make([]float64, n), 0.0
	for i, v := range sorted {
		normal[i] = math.Erfinv(float64(2*i+1)/float64(n) - 1)
		deviation += math.Abs(v-straight.Origin) / float64(n)
	}
	correlation := func(a model.Axis, with []float64) float64 {
		own, _ := along(a, sorted)
		return linalg.Dot(own, with) / math.Sqrt(linalg.Dot(own, own)*linalg.Dot(with, with))
	}
	best, bestFit := straight, correlation(straight, normal)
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
			a.Origin, a.Knee, a.Weight = origin, knee, 1
			if fit := correlation(a, normal); fit > bestFit {
				best, bestFit = a, fit
			}
		}
	}
	if plain, _ := along(straight, sorted); correlation(best, plain) > straightEnough {
		return straight
	}
	return best
}

// WithSteps returns the metric with steps for the numeric columns that count the most.
func (m Metric) WithSteps(x linalg.Matrix) Metric {
	reach, numeric := map[int]float64{}, []group(nil)
	for _, g := range m.groups {
		if reach[g.feature] += math.Exp(2 * g.stretch); len(g.knots) > 2 {
			numeric = append(numeric, g)
		}
	}
	slices.SortStableFunc(numeric, func(a, b group) int { return cmp.Compare(reach[b.feature], reach[a.feature]) })
	m.groups = slices.Clone(m.groups)
	for _, g := range numeric[:min(mostStepped, len(numeric))] {
		steps := group{feature: g.feature, prior: stepPrior, stretch: math.Log(reach[g.feature])/2 + stepPrior}
		values, total := x.View(0, g.feature, x.Rows, 1).Clone().Data, 0.0
		for k := range len(g.knots) - 1 {
			a := g.axes[0]
			a.Low, a.High = g.knots[k], g.knots[k+1]
			a.Weight /= a.At(a.High) - a.At(a.Low)
			_, variance := along(a, values)
			steps.axes, total = append(steps.axes, a), total+variance
		}
		for k := range steps.axes {
			steps.axes[k].Weight /= math.Sqrt(total)
		}
		if total > 0 && !math.IsInf(total, 0) {
			m.groups = append(m.groups, steps)
		}
	}
	return m
}

// variances returns that of each group's axes, summed, at a stretch of 1.
func (m Metric) variances(x linalg.Matrix) []float64 {
	sums, columns := make([]float64, len(m.groups)), x.Transposed()
	for g, group := range m.groups {
		for _, a := range group.axes {
			_, variance := along(a, columns.Row(a.Feature))
			sums[g] += variance
		}
	}
	return sums
}

// Axes returns the coordinates in which a kernel of σ² = 1 is to measure distances.
func (m Metric) Axes() (axes []model.Axis) {
	for _, g := range m.groups {
		for _, a := range g.axes {
			a.Weight *= math.Exp(g.stretch)
			axes = append(axes, a)
		}
	}
	return axes
}

// Size returns the number of stretches.
func (m Metric) Size() int { return len(m.groups) }

// Penalty returns the ridge penalty that suits the metric, for weights of mean 1.
func (m Metric) Penalty() float64 { return math.Exp(m.noise) }

// Project returns the coordinates of rows.
func Project(team *work.Team, axes []model.Axis, x linalg.Matrix) linalg.Matrix {
	const chunk = 512
	z := linalg.New(x.Rows, len(axes))
	team.For((x.Rows+chunk-1)/chunk, func(task int) {
		for i := task * chunk; i < min((task+1)*chunk, x.Rows); i++ {
			model.Project(z.Row(i), axes, x.Row(i))
		}
	})
	return z
}

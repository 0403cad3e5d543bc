package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/kere-go/kere/cmd/internal/report"
	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path"
	"github.com/kere-go/kere/path/model"
)

const (
	mostDots     = 1200
	mostProfiles = 24
	// Where columns are ranked, those after so many are nearly flat.
	mostRankedProfiles = 12
	// A positive column gets a logarithmic axis if half its rows lie in this share of its range.
	crowdedShare = 0.05
)

// evenRows returns up to count of n rows, evenly spaced.
func evenRows(n, count int) []int {
	rows := make([]int, min(n, count))
	for i := range rows {
		rows[i] = int(int64(i) * int64(n) / int64(len(rows)))
	}
	return rows
}

func pick(values []float64, rows []int) (picked []float64) {
	for _, i := range rows {
		picked = append(picked, values[i])
	}
	return picked
}

func (c *curveSummary) label() string {
	if c.Probability > 0 {
		return "quantile " + plain(c.Probability)
	}
	return plain(c.Level)
}

// colour goes by level, so that a curve has the same one in every chart.
func (s summary) colour(c *curveSummary) report.Colour {
	all := slices.SortedStableFunc(slices.Values(s.curves()), func(a, b *curveSummary) int { return cmp.Compare(a.Level, b.Level) })
	return report.Ramp(slices.Index(all, c), len(all))
}

// A profiled is one column, with its value in each row: a number, or a category's index.
type profiled struct {
	feature.Column
	offset int
	values []float64 // NaN where it is missing
	known  []float64 // the others, sorted; never empty
}

func profileColumns(columns []feature.Column, x linalg.Matrix) (all []profiled) {
	offset := 0
	for _, c := range columns {
		p := profiled{Column: c, offset: offset, values: make([]float64, x.Rows)}
		for i := range x.Rows {
			if p.values[i] = x.At(i, offset); c.Width() > 1 {
				p.values[i] = float64(slices.Index(x.Row(i)[offset:][:c.Width()], 1))
			}
			if v := p.values[i]; c.Kind == feature.Category && (v < 0 || v != math.Trunc(v)) { // unseen
				p.values[i] = math.NaN()
			}
		}
		if p.known = slices.DeleteFunc(slices.Sorted(slices.Values(p.values)), math.IsNaN); len(p.known) == 0 {
			p.known = []float64{0}
		}
		all, offset = append(all, p), offset+c.Width()
	}
	return all
}

func (p profiled) set(row []float64, value float64) {
	if p.Width() == 1 {
		row[p.offset] = value
		return
	}
	clear(row[p.offset:][:p.Width()])
	row[p.offset+int(value)] = 1
}

// typical is the median, or the commonest category.
func (p profiled) typical() float64 {
	if p.Kind != feature.Category {
		return p.known[len(p.known)/2]
	}
	counts := make([]int, max(len(p.Categories), 2))
	for _, v := range p.known {
		counts[int(v)]++
	}
	return float64(slices.Index(counts, slices.Max(counts)))
}

// axis returns the column's axis, and the values to predict at.
func (p profiled) axis() (axis report.Axis, grid []float64) {
	axis.Label = p.Name
	switch p.Kind {
	case feature.Flag:
		axis.Names = []string{"no", "yes"}
	case feature.Category:
		axis.Names = p.Categories
	case feature.Date:
		axis.Format = func(days float64) string {
			return time.Unix(int64((p.Origin+days)*86400), 0).UTC().Format(time.DateOnly)
		}
	}
	if p.Log {
		axis.Label = "log " + p.Name
	}
	for i := range axis.Names {
		grid = append(grid, float64(i))
	}
	lo, hi := p.known[0], p.known[len(p.known)-1]
	axis.Log = p.Kind == feature.Number && lo > 0 && hi > 10*lo && p.typical()-lo < crowdedShare*(hi-lo)
	for i := 0.0; axis.Names == nil && i <= 160; i++ {
		if axis.Log {
			grid = append(grid, lo*math.Pow(hi/lo, i/160))
		} else {
			grid = append(grid, lo+(hi-lo)*i/160)
		}
	}
	return axis, grid
}

// curvesSection draws the model over the data, along one column at a time.
func curvesSection(ctx context.Context, m *model.Model, s summary, x linalg.Matrix, y []float64) (report.Section, error) {
	section := report.Section{Heading: "Curves over the data", Text: "Each curve is labelled with its level. Higher levels follow the upper tail."}
	if len(s.Columns) > 1 {
		section.Heading = "A profile per feature"
		section.Text = "The curves along one column, with the others at their median or commonest value. The points are rows as they are, so they scatter more widely."
	}
	rows := evenRows(x.Rows, mostDots/min(len(s.Columns), 2))
	if len(rows) < x.Rows {
		section.Text += fmt.Sprintf(" The charts show %s.", counted(len(rows), "row"))
	}
	columns, base, y := profileColumns(s.Columns, x.Pick(rows)), make([]float64, x.Cols), pick(y, rows)
	for _, p := range columns {
		p.set(base, p.typical())
	}
	var profiles []profile
	for _, p := range columns {
		profiles = append(profiles, p.profiles(s.Effects)...)
	}
	most := mostProfiles
	if len(s.Effects) > 0 {
		slices.SortStableFunc(profiles, func(a, b profile) int { return rank(s.Effects, a.name) - rank(s.Effects, b.name) })
		most, section.Text = mostRankedProfiles, section.Text+" The column that moves the curves most comes first."
	}
	if len(profiles) > most {
		section.Text += fmt.Sprintf(" Only the first %d columns are drawn.", most)
	}
	for _, p := range profiles[:min(len(profiles), most)] {
		axis, grid := p.axis, p.grid
		at := linalg.New(len(grid), x.Cols)
		for i, value := range p.values {
			copy(at.Row(i), base)
			p.column.set(at.Row(i), value)
		}
		predicted, err := m.PredictContext(ctx, at)
		if err != nil {
			return section, err
		}
		dots, style := report.Series{Style: report.Dots, Colour: report.Grey, X: slices.Clone(p.rows), Y: y}, report.Line
		for i := 0; axis.Names != nil && i < len(dots.X); i++ {
			dots.X[i] += 0.4 * (math.Mod(float64(i)*math.Phi, 1) - 0.5) // spread out, or they would hide each other
			style = report.Marks
		}
		chart := report.Chart{Title: s.targetLabel() + " by " + axis.Label, X: axis, Y: report.Axis{Label: s.targetLabel()}, Series: []report.Series{dots}}
		byOutput := predicted.Transposed()
		for _, c := range s.curves() {
			chart.Series = append(chart.Series, report.Series{Name: c.label(), Style: style, Colour: s.colour(c), X: grid, Y: byOutput.Row(c.column)})
		}
		section.Charts = append(section.Charts, chart)
	}
	return section, nil
}

// coverageSection draws the share of rows below each curve.
func coverageSection(s summary, heading string, below func(k int) float64) report.Section {
	chart := report.Chart{Title: "Rows below each curve", X: report.Axis{Label: "level, or probability of a quantile"}, Y: report.Axis{Label: "share below"}}
	normal := report.Series{Name: "expectiles of normal noise", Style: report.Dashed, Colour: report.Grey}
	for z := -3.0; z <= 3; z += 0.1 {
		share := math.Erfc(-z/math.Sqrt2) / 2
		under := math.Exp(-z*z/2)/math.Sqrt(2*math.Pi) + z*share
		normal.Add(under/(2*under-z), share)
	}
	if len(s.Levels) > 0 {
		chart.Series = append(chart.Series, normal)
	}
	if len(s.Quantiles) > 0 {
		ends := []float64{max(2*s.Quantiles[0].Probability-1, 0), min(2*s.Quantiles[len(s.Quantiles)-1].Probability, 1)}
		chart.Series = append(chart.Series, report.Series{Name: "exact quantiles", Style: report.Thin, Colour: report.Ink, X: ends, Y: ends})
	}
	for k, c := range s.curves() {
		chart.Series = append(chart.Series, report.Series{Style: report.Marks, Colour: s.colour(c), X: []float64{cmp.Or(c.Probability, c.Level)}, Y: []float64{below(k)}})
	}
	text := "A quantile should have its probability of the rows below it. An expectile need not: its share depends on the shape of the noise."
	if s.Floor != nil || s.Ceiling != nil {
		text += " Where a quantile lies on the pile of the target, the rows equal to it are not below it, so its share is less."
	}
	return report.Section{Heading: heading, Text: text, Charts: []report.Chart{chart}}
}

// coefficientChart draws some rows' coefficients along one level's path.
func coefficientChart(points []path.Point, colour report.Colour) report.Chart {
	chart := report.Chart{Title: "Level " + levelDigits(points[0].Level), X: report.Axis{Label: "λ", Log: true}, Y: report.Axis{Label: "λ · coefficient"}}
	for _, row := range evenRows(len(points[0].Alpha), 40) {
		line := report.Series{Style: report.Thin, Colour: colour}
		for _, k := range evenRows(len(points), 60) {
			line.Add(points[k].Lambda, points[k].Lambda*points[k].Alpha[row])
		}
		if len(points) == 1 {
			line.Style = report.Marks
		}
		chart.Series = append(chart.Series, line)
	}
	return chart
}

const coefficientText = "Each line is one of up to 40 rows. A coefficient grows as 1/λ, so it is drawn times λ: in an exact fit, that is the row's weighted residual."

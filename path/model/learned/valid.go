package learned

import (
	"math"
	"slices"
)

// Each coordinate of a point takes memory for every training row, and costs a file little. This
// limit keeps a model's memory in proportion to its file.
const mostCoordinatesPerColumn = 128

func within(indices []int, count int) bool {
	return !slices.ContainsFunc(indices, func(i int) bool { return i < 0 || i >= count })
}

// valid reports whether the parts fit together, so that no index can fail. A value that is not
// finite shows in the outputs.
func (m *Model) valid(features int) bool {
	badColumn := func(c Column) bool { return c.Feature < 0 || c.Width < 1 || c.Width > features-c.Feature }
	badAxis := func(a Axis) bool { return a.Column < 0 || a.Column >= len(m.Columns) }
	values := m.Target.Values
	return len(m.Axes) > 0 && !slices.ContainsFunc(m.Columns, badColumn) && !slices.ContainsFunc(m.Axes, badAxis) &&
		m.Target.Unit > 0 && m.Target.Floor <= m.Target.Ceiling && slices.IsSorted(values) && (len(values) == 0 || values[len(values)-1]-values[0] <= math.MaxFloat64) &&

		m.Centre.valid(&m.Design) && m.Spread.valid(&m.Design) && len(m.Skew) == len(m.Axes) &&
		m.Clock.Column < len(m.Columns) && len(m.Clock.Times) == len(m.Clock.Levels) &&
		m.Shocks.Piles.valid(2) && m.Shocks.Laws.valid(Nodes) && len(m.Recall.Hashes) == len(m.Recall.Targets)
}

func (g *Grid) valid(perPoint float64) bool {
	for _, knots := range g.Knots {
		perPoint *= float64(len(knots))
	}
	return perPoint > 0 && perPoint == float64(len(g.Values))
}

func (s *Surface) valid(d *Design) bool {
	axes, width := len(d.Axes), s.Kernel.Width()
	badTerm := func(t Term) bool {
		p := len(t.Axes)
		return !within(t.Axes, axes) || len(t.Stretch) != p || t.Mix.Rows != p || t.Mix.Cols > p
	}
	badCell := func(c Cell) bool {
		return !within(c.Rows, s.Rows.Rows) || len(c.Rows) > s.Rows.Rows || len(c.Coef) != len(c.Rows) || len(c.Linear) != axes
	}
	byAxis := func(slopes []float64) bool { return len(slopes) == 0 || len(slopes) == axes }
	return width > 0 && max(width, axes) <= mostCoordinatesPerColumn*len(d.Columns) && !slices.ContainsFunc(s.Kernel, badTerm) &&
		byAxis(s.Amplitude) && byAxis(s.NoiseSlopes) && len(s.LinearPrior) == axes && s.Rows.Cols == len(d.Columns) &&
		!badCell(s.Base) && !slices.ContainsFunc(s.Cells, badCell) && len(s.Splits) == max(len(s.Cells)-1, 0) &&
		(len(s.Cells) == 0 || len(s.Targets) == s.Rows.Rows) &&
		!slices.ContainsFunc(s.Splits, func(v Split) bool { return len(v.Direction) != width })
}

package auto

import (
	"cmp"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/path/model/learned"
)

// A timeline divides rows in time into periods, on which the level is constant, and those into
// blocks, which are held out together.
type timeline struct {
	column   int       // the time's, or −1 if there is only the rows' order
	times    []float64 // by row
	period   []int     // by row
	middles  []float64 // by period, its mean time
	ends     []float64 // and its last
	wild     []int     // the rows whose time lies far from all others
	perBlock int       // periods
}

const (
	mostPeriods = 360
	// A block is a week of hourly rows, if that leaves enough blocks to compare.
	blockRows, fewestBlocks = 168, 30
	// A date column is the time if so many of its steps go the same way. The rest allow for a
	// change of clocks, and for one series after another.
	orderedShare = 0.9
	// A number is a time if it never falls, and rises so often.
	fewestRises = 10
)

// direction returns 1 if a column follows an order of the rows, −1 if it runs against it, or else 0.
func (t *table) direction(c source, order []int) int {
	var rises, falls float64
	before := math.NaN()
	for _, row := range order {
		v := t.values.At(row, c.first)
		if v > before {
			rises++
		} else if v < before {
			falls++
		}
		if !math.IsNaN(v) {
			before = v
		}
	}
	switch {
	case c.Kind == feature.Number && falls == 0 && rises >= fewestRises, c.Kind == feature.Date && rises > orderedShare*(rises+falls):
		return 1
	case c.Kind == feature.Number && rises == 0 && falls >= fewestRises, c.Kind == feature.Date && falls > orderedShare*(rises+falls):
		return -1
	}
	return 0
}

// timeColumns returns the columns that move with an order of the rows, dates first.
func (t *table) timeColumns(order []int) []source {
	found := slices.DeleteFunc(slices.Clone(t.sources), func(c source) bool {
		direction := t.direction(c, order)
		return direction == 0 || direction < 0 && c.Kind != feature.Date // a number may count down
	})
	slices.SortStableFunc(found, func(a, b source) int { return cmp.Compare(a.Kind, b.Kind) })
	return found
}

// dropTimes leaves only the calendar of some columns. A kernel on the time itself would copy the
// rows just before and after, which a forecast does not have.
func (t *table) dropTimes(columns []source) {
	t.dropAxes(func(a learned.Axis, _ role) bool {
		return (a.Form == learned.Ramp || a.Form == learned.Warp) && slices.ContainsFunc(columns, func(c source) bool { return c.first == a.Column })
	})
}

// newTimeline takes the rows in the order of their labels, or as they stand. It also returns the columns that tell the time.
func newTimeline(t *table, labels []int) (*timeline, []source) {
	n := t.values.Rows
	order := upTo(n)
	if labels == nil {
		labels = upTo(n)
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(labels[a], labels[b]) })
	l, columns := &timeline{column: -1, times: make([]float64, n), period: make([]int, n)}, t.timeColumns(order)
	if len(columns) == 0 {
		for k, row := range order {
			l.times[row] = float64(k)
			if k > 0 && labels[row] == labels[order[k-1]] {
				l.times[row] = l.times[order[k-1]]
			}
		}
	} else {
		l.column = columns[0].first
		// One mistyped year would set the slope. A row without a sound time has that of the row before.
		low, high := usualRange(t.sorted(l.column), wildFeatureRanges)
		sound := func(row int) bool { return t.values.At(row, l.column) >= low && t.values.At(row, l.column) <= high }
		time := t.values.At(order[slices.IndexFunc(order, sound)], l.column)
		for _, row := range order {
			if sound(row) {
				time = t.values.At(row, l.column)
			} else if !math.IsNaN(t.values.At(row, l.column)) {
				l.wild = append(l.wild, row)
			}
			l.times[row] = time
		}
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(l.times[a], l.times[b]) })
	}
	for from, size := 0, ceilDiv(n, mostPeriods); from < n; {
		to := min(from+size, n)
		for to < n && l.times[order[to]] == l.times[order[to-1]] {
			to++
		}
		for _, row := range order[from:to] {
			l.period[row] = len(l.ends)
		}
		l.middles, l.ends = append(l.middles, mean(pick(l.times, order[from:to]), nil)), append(l.ends, l.times[order[to-1]])
		from = to
	}
	l.perBlock = max(len(l.ends)/min(max(n/blockRows, fewestBlocks), 3*fewestBlocks), 1)
	return l, columns
}

func (l *timeline) block(row int) int { return l.period[row] / l.perBlock }

// totals returns each period's weight, and its weighted sum of some values.
func (l *timeline) totals(values, weights []float64) (masses, sums []float64) {
	masses, sums = make([]float64, len(l.ends)), make([]float64, len(l.ends))
	for i, k := range l.period {
		masses[k], sums[k] = masses[k]+weights[i], sums[k]+weights[i]*values[i]
	}
	return masses, sums
}

// followEachOther reports whether residuals, in the rows' order, are more alike from one row to
// the next than chance or a slight misfit explains.
func followEachOther(residuals []float64) bool {
	n := len(residuals)
	return n > 20 && correlation(residuals[1:], residuals[:n-1]) > max(0.25, 4/math.Sqrt(float64(n)))
}

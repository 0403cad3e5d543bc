package auto

import (
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
)

const (
	// A target is wild if it lies so many ranges beyond the range of all but the outermost share.
	wildRanges, outermostShare = 3, 0.005
	// A target is discrete if it has no more values than this, and nearly every row's value recurs.
	mostValues, mostLoneShare = 200, 0.01
	// A pile gets a chance of its own if it has so many rows, or a tenth of them all. That of a smaller
	// one would be too rough, and would spoil the mean. The law only stops at it.
	fewestPileRows = 100
	// Rows are recalled if this share of them are copies, and hardly any equal features have two targets.
	leastCopyShare, mostDisagreement = 0.05, 0.01
)

// newTarget returns the bounds, piles and values of y, on a scale that is still y's own, and where each row lies.
func newTarget(y, weights []float64, o Options) (t learned.Target, piles []int) {
	t, sorted := learned.Target{Unit: 1, Floor: o.Floor, Ceiling: o.Ceiling}, slices.Sorted(slices.Values(y))
	if sorted[0] >= 0 && (o.Encoding == nil || !o.Encoding.Target.Log) {
		t.Floor = max(t.Floor, 0)
	}
	t.Inner, piles = [2]float64{t.Floor, t.Ceiling}, slices.Repeat([]int{noPile}, len(y))
	ownChance := each(2, func(pile int) bool {
		count := len(where(upTo(len(y)), func(i int) bool { return y[i] == []float64{o.Floor, o.Ceiling}[pile] }))
		return count >= min(fewestPileRows, len(y)/10)
	})
	low, high := t.Ceiling, t.Floor // of the rows off the piles
	for i, v := range y {
		if pile := slices.Index([]float64{o.Floor, o.Ceiling}, v); pile >= 0 && ownChance[pile] {
			piles[i], t.Piles[pile] = pile, t.Piles[pile]+weights[i]/float64(len(y))
		} else {
			low, high = min(low, v), max(high, v)
		}
	}
	for pile, nearest := range []float64{min(low, high), high} {
		if t.Piles[pile] > 0 {
			t.Inner[pile] = nearest
		}
	}
	lone := 0
	for i, v := range sorted {
		if (i == 0 || sorted[i-1] != v) && (i == len(y)-1 || sorted[i+1] != v) {
			lone++
		}
	}
	if values := slices.Compact(sorted); len(values) <= mostValues && float64(lone) <= mostLoneShare*float64(len(y)) {
		t.Values = slices.Clone(values)
	}
	return t, piles
}

// tamed returns y with its wild values drawn in. One such would move the centre around it, and so
// both tails. The shocks still see it.
func tamed(y []float64) []float64 {
	low, high := usualRange(slices.Sorted(slices.Values(y)), wildRanges)
	return each(len(y), func(i int) float64 { return min(max(y[i], low), high) })
}

// usualRange returns that of sorted values, but no further than so many ranges beyond the range
// of all but the outermost.
func usualRange(sorted []float64, ranges float64) (low, high float64) {
	last := len(sorted) - 1
	k := min(int(math.Ceil(outermostShare*float64(len(sorted)))), len(sorted)/10)
	reach := ranges * (sorted[last-k] - sorted[k])
	if reach == 0 {
		return sorted[0], sorted[last]
	}
	return max(sorted[0], sorted[k]-reach), min(sorted[last], sorted[last-k]+reach)
}

// standardise gives values mean 0 and variance 1, and makes that the target's scale. It moves the
// others with them.
func standardise(t *learned.Target, weights, values []float64, others ...[]float64) (unit float64) {
	centre, unit := values[0], 1.0
	if span := slices.Max(values) - slices.Min(values); span > 0 { // on the unit interval, no square overflows
		offset, deviation := moments(each(len(values), func(i int) float64 { return (values[i] - values[0]) / span }), weights)
		centre, unit = values[0]+offset*span, max(deviation, 1e-9)*span
	} else if t.Origin == 0 && centre != 0 {
		unit = math.Abs(centre)
	}
	for _, own := range append(others, values) {
		for i, v := range own {
			own[i] = (v - centre) / unit
		}
	}
	t.Origin, t.Unit = t.Origin+t.Unit*centre, t.Unit*unit
	return unit
}

// overall returns the law of the targets off the piles.
func (f *fit) overall() (law [nodes]float64) {
	quantile := pooledQuantiles(sortedShocks(offPiles(each(len(f.scaled), func(i int) shock {
		return shock{value: f.scaled[i], weight: f.weights[i], pile: f.piles[i]}
	}))), 1)
	for k := range law {
		law[k] = quantile(learned.Probability(k))
	}
	return law
}

// newRecall holds the rows' targets if the table shows that equal features mean an equal target.
// The held-out figures, in which copies leave together, do not count on that.
func newRecall(x linalg.Matrix, y []float64, rows []int, all int) (r learned.Recall) {
	if float64(all-len(rows)) < leastCopyShare*float64(all) {
		return r
	}
	type entry struct {
		hash   uint64
		target float64
	}
	entries := each(len(rows), func(i int) entry { return entry{learned.Hash(x.Row(rows[i])), y[rows[i]]} })
	slices.SortStableFunc(entries, func(a, b entry) int {
		if a.hash < b.hash {
			return -1
		}
		return int(min(a.hash-b.hash, 1))
	})
	disagree := 0
	for i, e := range entries {
		if i > 0 && entries[i-1].hash == e.hash || i+1 < len(entries) && entries[i+1].hash == e.hash {
			disagree++
		} else {
			r.Hashes, r.Targets = append(r.Hashes, e.hash), append(r.Targets, e.target)
		}
	}
	if float64(disagree) > mostDisagreement*float64(min(all-len(rows), len(rows))) {
		return learned.Recall{}
	}
	return r
}

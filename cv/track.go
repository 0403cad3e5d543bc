package cv

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// The best λ index changes by about this much with each step of σ².
	valleySlope = -0.7
	// Columns whose best losses are within this share lie in one valley, of one curvature.
	sameValley = 0.05
	// There, a gain below this share of the curvature is the last, unless it is steep.
	curvatureShare, steepGain = 0.75, 0.02
)

// A track is the search for one level: the cells it has scored, by σ² index (a column)
// and then by λ index.
type track struct {
	level     float64
	start     place
	plateau   float64
	columns   map[int]map[int]*trial
	curvature float64         // the second difference of the relative loss in λ, at the bottom of the valley
	leads     map[int]float64 // by column, a λ index that another level has pointed to
}

// A place is a σ² index, and a λ index that may lie between two cells.
type place struct {
	sigma2 int
	lambda float64
}

func newTrack(level float64, start place, plateau float64) *track {
	return &track{level: level, start: start, plateau: plateau, columns: map[int]map[int]*trial{}, leads: map[int]float64{}}
}

func (t *trial) rank() float64 {
	if !t.Converged {
		return math.Inf(1)
	}
	return t.Loss
}

func sortedKeys[V any](m map[int]V) []int { return slices.Sorted(maps.Keys(m)) }

// bestLambda returns the best index in a column. Ties go to the larger penalty.
func (t *track) bestLambda(i int) int {
	column := t.columns[i]
	indices := sortedKeys(column)
	best := indices[0]
	for _, j := range indices {
		if column[j].rank() <= column[best].rank() {
			best = j
		}
	}
	return best
}

func (t *track) bestAt(i int) *trial { return t.columns[i][t.bestLambda(i)] }

func (t *track) cells() []Cell {
	var cells []Cell
	for _, i := range sortedKeys(t.columns) {
		for _, j := range sortedKeys(t.columns[i]) {
			cells = append(cells, t.columns[i][j].Cell)
		}
	}
	return cells
}

// nearest returns the other columns, nearest first, and of two equally near the better.
func (t *track) nearest(i int) []int {
	others := slices.DeleteFunc(sortedKeys(t.columns), func(k int) bool { return k == i })
	slices.SortStableFunc(others, func(a, b int) int {
		if d := abs(a-i) - abs(b-i); d != 0 {
			return d
		}
		return cmp.Compare(t.bestAt(a).rank(), t.bestAt(b).rank())
	})
	return others
}

func abs(i int) int { return max(i, -i) }

// tried reports whether a column has a cell within reach of a λ index.
func (t *track) tried(i int, lambda, reach float64) bool {
	return slices.ContainsFunc(sortedKeys(t.columns[i]), func(j int) bool { return math.Abs(float64(j)-lambda) <= reach })
}

// guess returns the λ index at which the valley should cross column i.
func (t *track) guess(i int) float64 {
	from := t.start
	if t.columns[i] != nil {
		return float64(t.bestLambda(i))
	} else if others := t.nearest(i); len(others) > 0 {
		from = place{others[0], float64(t.bestLambda(others[0]))}
	}
	return from.lambda + valleySlope*float64(i-from.sigma2)
}

// promising reports whether one more step from j, the best λ index of column i, is worth trying.
func (t *track) promising(i, j, step int) bool {
	here, behind := t.columns[i][j], t.columns[i][j-step]
	if behind == nil || !here.Converged {
		return here.Converged || step > 0
	}
	// The next step gains less than this one by the curvature.
	gain := behind.rank()/here.Loss - 1
	return gain > t.plateau && !(t.inValley(i) && gain < min(curvatureShare*t.curvature, steepGain))
}

// inValley reports whether column i is the first, or about as good as the nearest other.
func (t *track) inValley(i int) bool {
	others := t.nearest(i)
	return len(others) == 0 || math.Abs(t.bestAt(others[0]).rank()/t.bestAt(i).Loss-1) < sameValley
}

// measureCurvature takes it from column i, if that has cells on both sides of its best.
func (t *track) measureCurvature(i int) {
	j, column := t.bestLambda(i), t.columns[i]
	below, above := column[j-1], column[j+1]
	if below != nil && above != nil && below.Converged && above.Converged && column[j].Loss > 0 && t.inValley(i) {
		t.curvature = (below.Loss+above.Loss)/column[j].Loss - 2
	}
}

// forget drops the vectors of the cells that can neither win nor serve as a start, during work on column i.
func (t *track) forget(i int) {
	for other, column := range t.columns {
		best, smallest := t.bestLambda(other), sortedKeys(column)[0]
		for j, cell := range column {
			if j != best && (other != i || j != smallest) {
				cell.solutions, cell.predicted = nil, nil
			}
		}
	}
}

package old

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// A track is the search for one level: the cells it has scored, by σ² index (a column)
// and then by λ index.
type track struct {
	level   float64
	plateau float64
	columns map[int]map[int]*trial

	valley    map[int]float64 // by column, the fractional λ index of least loss
	curvature float64         // of the relative loss across the valley, per step of λ
	hint      *place          // where to begin
	probes    map[int]float64 // by column, a λ index that something has pointed to
}

type place struct {
	sigma2 int
	lambda float64
}

func newTrack(level float64) *track {
	return &track{level: level, plateau: plateau, columns: map[int]map[int]*trial{}, valley: map[int]float64{}, probes: map[int]float64{}}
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

const (
	// A column can catch up if so many more steps, each gaining as the last, would bring it near the best.
	stepsAhead = 4
	// From this λ index up, a gain of clearGain shows that the loss has begun to fall.
	ordinaryLambda, clearGain = -3, 0.005
	// Columns whose best losses are within this share lie in one valley, of one curvature.
	sameValley = 0.05
	// There, a gain below this share of the curvature is the last, unless it is steep.
	curvatureShare, steepGain = 0.75, 0.02
)

// promising reports whether one more step from j, the best λ index of column i, is worth trying.
func (t *track) promising(i, j, step int) bool {
	here, behind := t.columns[i][j], t.columns[i][j-step]
	if behind == nil || !here.Converged {
		return here.Converged || step > 0
	}
	if step < 0 && here.effort > dearEffort {
		return false
	}
	gain, others := behind.rank()/here.Loss-1, t.nearest(i)
	if len(others) == 0 {
		return gain > t.plateau
	}
	best := math.Inf(1)
	for _, other := range others {
		best = min(best, t.bestAt(other).rank())
	}
	// Smaller penalties are dear, so they are not chased where they cannot catch up.
	// Nor are larger ones, unless λ is so small that the loss may not have begun to fall.
	if (step < 0 || j >= ordinaryLambda && gain > clearGain) && here.Loss*(1-stepsAhead*gain) > leadRatio*best {
		return false
	}
	// In a valley like its neighbour's, the next step gains less than this one by the curvature.
	if math.Abs(t.bestAt(others[0]).rank()/here.Loss-1) < sameValley && gain < min(curvatureShare*t.curvature, steepGain) {
		return false
	}
	return gain > t.plateau
}

// settle notes where between the lattice's points a finished column's valley lies.
func (t *track) settle(i int) {
	j := t.bestLambda(i)
	rise := func(step int) float64 {
		if other := t.columns[i][j+step]; other != nil && other.Converged && t.columns[i][j].Loss > 0 {
			return other.Loss/t.columns[i][j].Loss - 1
		}
		return math.NaN()
	}
	down, up := rise(-1), rise(1)
	if others := t.nearest(i); down+up > 0 && (len(others) == 0 || t.bestAt(i).Loss < (1+sameValley)*t.bestAt(others[0]).rank()) {
		t.curvature = down + up
	}
	if math.IsNaN(down) {
		down = t.curvature - up
	} else if math.IsNaN(up) {
		up = t.curvature - down
	}
	t.valley[i] = float64(j)
	if down+up > 0 {
		t.valley[i] += min(max((down-up)/(down+up)/2, -1), 1)
	}
}

// usualSlope is how the valley's λ index changes with each step of σ².
const usualSlope = -0.7

// guess extends the valley to column i.
func (t *track) guess(i int) float64 {
	others := t.nearest(i)
	switch {
	case len(others) == 0 && t.hint != nil:
		return t.hint.lambda + usualSlope*float64(i-t.hint.sigma2)
	case len(others) == 0:
		return lambdaIndex(0, t.level) - 0.5
	}
	return t.valley[others[0]] + usualSlope*float64(i-others[0])
}

// forget drops the solutions that can no longer serve as a start, after work on column i.
func (t *track) forget(i int) {
	bar := rivalDip * t.bestAt(i).rank()
	for other, column := range t.columns {
		best, smallest := t.bestLambda(other), sortedKeys(column)[0]
		for j, cell := range column {
			if keep := j == best && cell.rank() <= bar || other == i && j == smallest; !keep {
				cell.solutions = nil
			}
		}
	}
}

// A team is tracks that must end on one bandwidth.
type team []*track

// profile returns the σ² indices visited, and at each the geometric mean of the best losses.
func (tm team) profile() (indices []int, losses []float64) {
	indices = sortedKeys(tm[0].columns)
	for _, i := range indices {
		sum := 0.0
		for _, t := range tm {
			sum += math.Log(max(t.bestAt(i).rank(), 1e-300))
		}
		losses = append(losses, math.Exp(sum/float64(len(tm))))
	}
	return indices, losses
}

func (tm team) bestSigma2() int {
	indices, losses := tm.profile()
	return indices[slices.Index(losses, slices.Min(losses))]
}

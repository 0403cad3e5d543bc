package cv

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

const (
	// A step that gains less than this share of the loss is on a plateau, and is the last.
	plateau = 2e-4
	// Where every step is a pass over very many rows, the bar is higher.
	dearPlateau = 4e-3
	// Every dip of the loss along σ² within this ratio of the deepest is followed to its bottom.
	rivalDip = 1.1
	// Scouting goes on towards narrow kernels until the loss is this much above the best.
	// A finer scale in the signal shows only past a hump. Towards wide ones it does not.
	hopelessNarrow, hopelessWide = 1.5, 1.005
)

// A track is the search for one level.
type track struct {
	plateau   float64
	level     float64
	columns   map[int]map[int]*trial // by σ² index, then by λ index
	valley    map[int]float64        // by σ² index, the fractional λ index of least loss
	curvature float64                // of the relative loss across the valley, per step of λ
	hint      *place                 // the best cell on fewer rows
}

type place struct {
	sigma2 int
	lambda float64
}

func (t *trial) rank() float64 {
	if !t.Converged {
		return math.Inf(1)
	}
	return t.Loss
}

// bestLambda returns the best index in a column. Ties go to the larger penalty.
func (t *track) bestLambda(i int) int {
	column := t.columns[i]
	indices := slices.Sorted(maps.Keys(column))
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
	for _, i := range slices.Sorted(maps.Keys(t.columns)) {
		for _, j := range slices.Sorted(maps.Keys(t.columns[i])) {
			cells = append(cells, t.columns[i][j].Cell)
		}
	}
	return cells
}

// A team is tracks that must end on one bandwidth.
type team []*track

// profile returns the σ² indices visited, and at each the geometric mean of the best losses.
func (tm team) profile() (indices []int, losses []float64) {
	indices = slices.Sorted(maps.Keys(tm[0].columns))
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

// A search walks over σ², and at each finds every level's best λ.
type search struct {
	lattice
	judge *judge
	teams []team
	// local, if set, is where to start a descent without scouting. Bandwidths wider than
	// ceiling are then ruled out.
	local   *int
	ceiling int
	meter   *meter
}

func (s *search) run(ctx context.Context) error {
	for visits := 0.0; ; visits++ {
		wanted := map[int][]*track{}
		for _, tm := range s.teams {
			for _, i := range s.wants(tm) {
				wanted[i] = append(wanted[i], tm...)
			}
		}
		if len(wanted) == 0 {
			return nil
		}
		// Narrow first: what scouts find there can spare the wide, whose λ is small and dear.
		i := slices.Min(slices.Collect(maps.Keys(wanted)))
		expected := max(visits+float64(len(wanted)), 6)
		if s.local != nil || s.sigma2.list != nil {
			expected = max(visits+float64(len(wanted)), min(2, float64(s.sigma2.hi-s.sigma2.lo+1)))
		}
		steps := 0.0
		s.judge.observe = func(int, float64) bool {
			steps++
			s.meter.set((visits + steps/(steps+8)) / expected)
			return true
		}
		if err := s.visit(ctx, i, wanted[i]); err != nil {
			return err
		}
		s.meter.set((visits + 1) / expected)
	}
}

// wants returns the σ² indices that a team should try next.
func (s *search) wants(tm team) []int {
	indices, losses := tm.profile()
	var wants []int
	want := func(i int) {
		if s.sigma2.holds(i) && !slices.Contains(indices, i) && !slices.Contains(wants, i) && (s.local == nil || i <= s.ceiling) {
			wants = append(wants, i)
		}
	}
	switch {
	case s.local != nil && len(indices) == 0:
		return []int{*s.local}
	case s.local == nil && s.sigma2.list != nil:
		for i := range s.sigma2.list {
			want(i)
		}
		return wants
	case len(indices) == 0:
		return []int{0}
	}
	best, last := slices.Min(losses), len(indices)-1
	if s.local == nil && indices[0]-2 >= s.narrowest && losses[0] < hopelessNarrow*best {
		return []int{indices[0] - 2}
	}
	for k, i := range indices {
		left, right := losses[max(k-1, 0)], losses[min(k+1, last)]
		if losses[k] > min(left, right, rivalDip*best) || last > 0 && max(left, right) <= losses[k]*(1+tm[0].plateau) {
			continue
		}
		if want(i - 1); len(wants) == 0 { // if that is better, the other side is not needed
			want(i + 1)
		}
	}
	if s.local == nil && len(wants) == 0 && indices[last]+2 <= s.widest && losses[last] < hopelessWide*best {
		want(indices[last] + 2)
	}
	return wants
}

// visit finds the best λ at one σ² for each track. The tracks advance together, so that
// each round is one batch.
func (s *search) visit(ctx context.Context, i int, tracks []*track) error {
	for {
		var batch []*trial
		for _, t := range tracks {
			lambdas := s.nextLambdas(t, i)
			if t.columns[i] == nil {
				t.columns[i] = map[int]*trial{}
			}
			for _, j := range lambdas {
				t.columns[i][j] = &trial{Cell: Cell{Lambda: s.lambda.at(j)}, level: t.level, solutions: s.start(t, i, j)}
				batch = append(batch, t.columns[i][j])
			}
		}
		if len(batch) == 0 {
			break
		}
		// Each solution carries a value for every row, which bounds a batch.
		size := max(mostBatchValues/(len(s.judge.y)*len(s.judge.folds)), len(tracks))
		for part := range slices.Chunk(batch, size) {
			if err := s.judge.run(ctx, s.sigma2.at(i), rankingTol, part); err != nil {
				return err
			}
		}
		for _, t := range tracks {
			t.forget(i)
		}
	}
	for _, t := range tracks {
		t.settle(i)
	}
	return nil
}

const mostBatchValues = 1 << 22

// start returns solutions to begin from: those of a neighbour in λ, or else the best of
// a neighbour in σ², with the same residuals λα.
func (s *search) start(t *track, i, j int) []mm.Solution {
	for _, near := range []int{j + 1, j - 1} {
		if other := t.columns[i][near]; other != nil && other.Converged && other.solutions != nil {
			return other.solutions
		}
	}
	others := t.nearest(i)
	if len(others) == 0 || abs(others[0]-i) > 1 || !s.judge.exact { // landmarks differ with σ²
		return nil
	}
	var starts []mm.Solution
	other := t.bestAt(others[0])
	for _, solution := range other.solutions {
		alpha := make([]float64, len(solution.Coef))
		linalg.Axpy(alpha, other.Lambda/s.lambda.at(j), solution.Coef)
		starts = append(starts, mm.Solution{Coef: alpha, Intercept: solution.Intercept})
	}
	return starts
}

// forget drops the solutions that can no longer serve as a start.
func (t *track) forget(i int) {
	best, last := t.bestLambda(i), slices.Min(slices.Collect(maps.Keys(t.columns[i])))
	for j, tr := range t.columns[i] {
		if j != best && j != last {
			tr.solutions = nil
		}
	}
	for other := range t.columns {
		for j, tr := range t.columns[other] {
			if other != i && (j != t.bestLambda(other) || tr.rank() > rivalDip*t.bestAt(i).rank()) {
				tr.solutions = nil
			}
		}
	}
}

// nextLambdas returns the λ indices to try next in a column, or none once its best is bracketed.
func (s *search) nextLambdas(t *track, i int) (next []int) {
	column := t.columns[i]
	try := func(j int) {
		if s.lambda.holds(j) && column[j] == nil {
			next = append(next, j)
		}
	}
	switch {
	case s.lambda.list != nil && s.local == nil:
		for j := s.lambda.hi; j >= 0 && len(next) < 4; j-- {
			try(j)
		}
	case column == nil:
		j := min(max(int(math.Floor(s.guessLambda(t, i))), s.lambda.lo), s.lambda.hi)
		try(j + 1)
		try(j)
	default:
		j := t.bestLambda(i)
		for _, step := range []int{1, -1} {
			if t.promising(i, j, step) {
				try(j + step)
			}
		}
	}
	return next
}

// promising reports whether one more step from j, the best λ index of column i, is worth trying.
func (t *track) promising(i, j, step int) bool {
	here, behind := t.columns[i][j], t.columns[i][j-step]
	if behind == nil || !here.Converged {
		return here.Converged || step > 0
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
	if step < 0 && here.Loss*(1-4*gain) > 1.03*best {
		return false
	}
	// In a valley like its neighbour's, the next step gains less than this one by the curvature.
	if math.Abs(t.bestAt(others[0]).rank()/here.Loss-1) < 0.05 && gain < 0.75*t.curvature {
		return false
	}
	return gain > t.plateau
}

// nearest returns the other columns, nearest first.
func (t *track) nearest(i int) []int {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(t.columns)), func(k int) bool { return k == i })
	slices.SortStableFunc(others, func(a, b int) int { return abs(a-i) - abs(b-i) })
	return others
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
	if others := t.nearest(i); down+up > 0 && (len(others) == 0 || t.bestAt(i).Loss < 1.05*t.bestAt(others[0]).rank()) {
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

// guessLambda extends the valley of best cells, along which λ falls as σ² grows.
func (s *search) guessLambda(t *track, i int) (guess float64) {
	const usualSlope = -0.7
	switch others := t.nearest(i); {
	case len(others) > 0:
		slope := usualSlope
		if len(others) > 1 {
			slope = (t.valley[others[1]] - t.valley[others[0]]) / float64(others[1]-others[0])
		}
		guess = t.valley[others[0]] + min(max(slope, -1.5), 0)*float64(i-others[0])
	case t.hint != nil:
		guess = t.hint.lambda + usualSlope*float64(i-t.hint.sigma2)
	default:
		guess = 2 * math.Log10(0.6*math.Sqrt(t.level*(1-t.level)))
	}
	if s.lambda.list == nil {
		// Far above this the loss is flat, and a signal that this σ² reveals would be missed.
		guess = min(guess, 1)
	}
	return guess
}

func abs(i int) int { return max(i, -i) }

// edges describes the limits of the lattice against which a track's best cell presses.
func (s *search) edges(tm team, t *track) (edges []string) {
	check := func(name string, a axis, at int, loss float64, inner func(int) (float64, bool)) {
		for _, edge := range []struct {
			at, step int
			word     string
		}{{a.lo, 1, "smallest"}, {a.hi, -1, "largest"}} {
			if other, ok := inner(at + edge.step); at == edge.at && ok && other > loss*(1+t.plateau) {
				edges = append(edges, fmt.Sprintf("the best %s is the %s that could be tried (%.4g); a better one may lie beyond", name, edge.word, a.at(at)))
			}
		}
	}
	i := tm.bestSigma2()
	check("sigma2", s.sigma2, i, t.bestAt(i).rank(), func(k int) (float64, bool) {
		if t.columns[k] == nil {
			return 0, false
		}
		return t.bestAt(k).rank(), true
	})
	check("lambda", s.lambda, t.bestLambda(i), t.bestAt(i).rank(), func(j int) (float64, bool) {
		if t.columns[i][j] == nil {
			return 0, false
		}
		return t.columns[i][j].rank(), true
	})
	return edges
}

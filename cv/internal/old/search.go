package old

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

const (
	// A step that gains less than this share of the loss is on a plateau, and is the last.
	plateau = 3e-4
	// A step along σ² costs a new kernel matrix, and must gain more.
	valleyFloor = 2e-3
	// Where every step is a pass over very many rows, the bar is higher.
	dearPlateau = 4e-3
	// Every dip of the loss along σ² within this ratio of the deepest is followed to its bottom.
	rivalDip = 1.1
	// The survey is rough, so a dip of it is a lead if it promises up to this ratio of a track's best.
	leadRatio = 1.03
	// Another level's cell is a lead if that level did this much better there.
	otherRatio = 1.02
	// A lead within so many steps of λ from a scored cell would show nothing new.
	leadReach = 1.5
	// A search starts no higher than this λ index. Far above, the loss is flat, and a signal
	// that a σ² reveals would be missed.
	highestStart = 1
	// Listed penalties go in batches of this many, from the largest, so that each starts warm.
	listBatch = 4
	// For the progress meter: the usual visits of a whole search and of a descent, and the
	// iterations that make half a visit.
	usualVisits, localVisits, halfVisit = 5, 2, 8
	// Each solution carries a value for every row, which bounds a batch.
	mostBatchValues = 1 << 22
)

// A search walks over σ², and at each finds every level's best λ.
type search struct {
	lattice
	judge  *judge
	teams  []team
	survey survey
	// local, if set, is where to start a plain descent, with no survey and no leads.
	local *int
	meter *meter
}

func (s *search) run(ctx context.Context) (err error) {
	if s.local == nil && s.lambda.list == nil {
		if s.survey, err = s.takeSurvey(ctx); err != nil {
			return err
		}
	}
	for visits := 0.0; ; visits++ {
		wanted := s.wanted()
		if len(wanted) == 0 {
			return nil
		}
		expected := max(visits+float64(len(wanted)), usualVisits)
		if s.local != nil || s.sigma2.list != nil {
			expected = max(visits+float64(len(wanted)), min(localVisits, float64(s.sigma2.hi-s.sigma2.lo+1)))
		}
		steps := 0.0
		s.judge.observe = func(int, float64) bool {
			steps++
			s.meter.set((visits + steps/(steps+halfVisit)) / expected)
			return true
		}
		// Narrow first: what is found there can spare the wide, whose λ is small and dear.
		i := sortedKeys(wanted)[0]
		if err := s.visit(ctx, i, wanted[i]); err != nil {
			return err
		}
		s.meter.set((visits + 1) / expected)
	}
}

// wanted returns the tracks that want to work on each σ² index. Descents come first, and
// when they have all ended, the leads.
func (s *search) wanted() map[int][]*track {
	wanted := map[int][]*track{}
	for _, stage := range []func(team) []int{s.descend, s.followLeads} {
		for _, tm := range s.teams {
			for _, i := range stage(tm) {
				wanted[i] = append(wanted[i], tm...)
			}
		}
		if len(wanted) > 0 || s.local != nil {
			break
		}
	}
	return wanted
}

// descend returns the unvisited neighbours of the dips along σ².
func (s *search) descend(tm team) (wants []int) {
	indices, losses := tm.profile()
	want := func(i int) {
		if s.sigma2.holds(i) && !slices.Contains(indices, i) && !slices.Contains(wants, i) {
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
	case len(indices) == 0 && len(s.survey.dips) > 0:
		return []int{min(s.survey.dips[0].sigma2, 0)} // its low rank biases the survey towards wide kernels
	case len(indices) == 0:
		return []int{0}
	}
	best, last := slices.Min(losses), len(indices)-1
	for k, i := range indices {
		left, right := losses[max(k-1, 0)], losses[min(k+1, last)]
		if losses[k] > min(left, right, rivalDip*best) || last > 0 && max(left, right) <= losses[k]*(1+max(tm[0].plateau, valleyFloor)) {
			continue
		}
		// If one side is better, the other is not needed. Narrow is the cheaper side.
		if want(i - 1); len(wants) == 0 {
			want(i + 1)
		}
	}
	return wants
}

// followLeads probes the places that point to a better valley than a track has found.
func (s *search) followLeads(tm team) []int {
	t, i := tm[0], tm.bestSigma2()
	probe := func(i int, lambda float64) bool {
		lambda = min(max(lambda, float64(s.lambda.lo)), float64(s.lambda.hi))
		if s.lambda.list != nil && t.columns[i] != nil || !s.sigma2.holds(i) || t.tried(i, lambda, leadReach) {
			return false
		}
		t.probes[i] = lambda
		return true
	}
	for _, d := range s.survey.dips {
		if d.lossAt(t.level, s.judge.weights) < leadRatio*t.bestAt(i).rank() && probe(d.sigma2, lambdaIndex(d.penalty, t.level)) {
			return []int{d.sigma2}
		}
	}
	// Another level's best cell is a lead if that level did much better there than here.
	for _, other := range s.teams {
		o, at := other[0], other.bestSigma2()
		lambda := o.valley[at] + lambdaIndex(0, t.level) - lambdaIndex(0, o.level)
		if (o.columns[i] == nil || o.bestAt(i).rank() > otherRatio*o.bestAt(at).rank() || at == i) && probe(at, lambda) {
			return []int{at}
		}
	}
	return nil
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
		size := max(mostBatchValues/(len(s.judge.y)*len(s.judge.folds)), 2*len(tracks))
		for part := range slices.Chunk(batch, size) {
			if err := s.judge.run(ctx, s.sigma2.at(i), s.judge.tol(), part); err != nil {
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

// nextLambdas returns the λ indices to try next in a column, or none once its best is bracketed.
func (s *search) nextLambdas(t *track, i int) (next []int) {
	column := t.columns[i]
	try := func(j int) {
		if s.lambda.holds(j) && column[j] == nil {
			next = append(next, j)
		}
	}
	guess, probing := t.probes[i]
	delete(t.probes, i)
	switch {
	case s.lambda.list != nil && s.local == nil:
		for j := s.lambda.hi; j >= 0 && len(next) < listBatch; j-- {
			try(j)
		}
	case probing || column == nil:
		if !probing {
			guess = s.guess(t, i)
		}
		j := min(max(int(math.Floor(guess)), s.lambda.lo), s.lambda.hi)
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

func (s *search) guess(t *track, i int) float64 {
	guess := t.guess(i)
	if penalty, ok := s.survey.best[i]; ok && len(t.columns) == 0 {
		guess = lambdaIndex(penalty, t.level)
	}
	if s.lambda.list != nil {
		return guess
	}
	return min(guess, highestStart)
}

// start returns solutions to begin from: those of a neighbour in λ, or else the best of
// a neighbour in σ², with the same residuals λα.
func (s *search) start(t *track, i, j int) []mm.Solution {
	for _, near := range []int{j + 1, j - 1} {
		if other := t.columns[i][near]; other != nil && other.Converged && other.solutions != nil {
			return other.solutions
		}
	}
	others := t.nearest(i)
	if len(others) == 0 || abs(others[0]-i) > 1 || s.judge.sample.Landmarks() > 0 { // landmarks differ with σ²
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

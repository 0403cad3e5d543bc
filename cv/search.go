package cv

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

const (
	// A step that gains less than this share of the loss is on a plateau, and is the last.
	plateau = 2e-3
	// In a dear search, the bar for λ is higher.
	dearPlateau = 1e-2
	// Listed penalties go in batches of this many, from the largest, so that each starts warm.
	listBatch = 4
	// On many rows of nearly noiseless data, ever smaller penalties gain a little and take
	// ever more iterations. The search turns back at a dear cell, and gives up on a hopeless one.
	dearEffort, hopelessEffort = 60, 240
	// Each solution carries a value for every row, which bounds a batch.
	mostBatchValues = 1 << 22
	// For the progress meter: the usual visits of a first stage and of a later one, and the
	// iterations that make half a visit.
	usualVisits, laterVisits, halfVisit = 5, 2, 8
)

// A search walks over σ², and at each finds every level's best λ.
type search struct {
	lattice
	scorer   *scorer
	tracks   []*track // one a curve
	dear     bool     // every step is a pass over very many rows, so it takes no leads
	rationed bool     // it may turn back for the number of iterations
	// A later stage only descends, even along a list. Its tracks end on one σ², so that they
	// share their landmarks.
	later bool
}

// newSearch starts each level where the survey found the least loss.
func newSearch(ctx context.Context, cells lattice, scorer *scorer, curves []curve, dear bool) (*search, error) {
	start, err := survey(ctx, cells, scorer.sample)
	s := &search{lattice: cells, scorer: scorer, dear: dear}
	for _, c := range curves {
		s.tracks = append(s.tracks, newTrack(c.level, start))
	}
	return s, err
}

// refined returns a search that starts at the median of this one's bandwidths, and scores on other rows.
func (s *search) refined(scorer *scorer, oneSigma2 bool) *search {
	var best []int
	for _, t := range s.tracks {
		best = append(best, s.bestSigma2(t))
	}
	slices.Sort(best)
	next, i := &search{lattice: s.lattice, scorer: scorer, later: true, dear: true}, best[(len(best)-1)/2]
	if oneSigma2 {
		next.sigma2.lo, next.sigma2.hi = i, i
	}
	for _, t := range s.tracks {
		next.tracks = append(next.tracks, newTrack(t.level, place{i, t.guess(i)}))
	}
	return next
}

func (s *search) run(ctx context.Context, progress *meter) error {
	expected := float64(min(usualVisits, s.sigma2.hi-s.sigma2.lo+1))
	if s.later {
		expected = min(expected, laterVisits)
	} else if s.sigma2.list != nil {
		expected = float64(len(s.sigma2.list))
	}
	for visits := 0.0; ; visits++ {
		i, tracks := s.nextColumn()
		if tracks == nil {
			return nil
		}
		steps := 0.0
		observe := func(int, float64) bool {
			steps++
			progress.set((visits + steps/(steps+halfVisit)) / max(expected, visits+1))
			return true
		}
		for batch := s.nextCells(i, tracks); batch != nil; batch = s.nextCells(i, tracks) {
			size := max(mostBatchValues/(len(s.scorer.y)*len(s.scorer.folds)), 2*len(tracks))
			for part := range slices.Chunk(batch, size) {
				o := mm.Options{Tol: s.scorer.tol(), MaxIter: s.mostIterations(part), Observe: observe}
				if err := s.scorer.score(ctx, s.sigma2.at(i), part, o); err != nil {
					return err
				}
			}
		}
	}
}

// mostIterations returns 0 for the solver's own limit.
func (s *search) mostIterations(trials []*trial) (most int) {
	for _, t := range trials {
		if s.rationed {
			most = max(most, int(hopelessEffort*iterationsPerEffort(t.level)))
		}
	}
	return most
}

// nextColumn returns a σ² index to work on, and the tracks that want it; none at the end.
// Descents come first, and when they have all ended, the leads.
func (s *search) nextColumn() (i int, tracks []*track) {
	for _, step := range []func(*track) (int, bool){s.descend, s.followLead} {
		wanted := map[int][]*track{}
		for _, t := range s.tracks {
			if i, ok := step(t); ok {
				wanted[i] = append(wanted[i], t)
			}
		}
		// Descents begin towards narrow kernels, so with the widest first, others can join a column.
		if indices := sortedKeys(wanted); indices != nil {
			i = slices.Max(indices)
			return i, wanted[i]
		}
	}
	return 0, nil
}

// profile returns the σ² indices that a track has visited, and its best loss at each. In a
// later stage, that is the geometric mean over all tracks.
func (s *search) profile(t *track) (indices []int, losses []float64) {
	tracks := []*track{t}
	if s.later {
		tracks = s.tracks
	}
	indices = sortedKeys(t.columns)
	for _, i := range indices {
		sum := 0.0
		for _, t := range tracks {
			sum += math.Log(max(t.bestAt(i).rank(), 1e-300))
		}
		losses = append(losses, math.Exp(sum/float64(len(tracks))))
	}
	return indices, losses
}

func (s *search) bestSigma2(t *track) int {
	indices, losses := s.profile(t)
	return indices[slices.Index(losses, slices.Min(losses))]
}

// descend returns an unvisited neighbour of a track's best σ², unless that lies on a plateau.
func (s *search) descend(t *track) (int, bool) {
	indices, losses := s.profile(t)
	var candidates []int
	switch {
	case indices == nil:
		return t.start.sigma2, true
	case s.sigma2.list != nil && !s.later: // all of it, outward from the start
		candidates = []int{indices[0] - 1, indices[len(indices)-1] + 1}
	default:
		k, last := slices.Index(losses, slices.Min(losses)), len(indices)-1
		if last == 0 || max(losses[max(k-1, 0)], losses[min(k+1, last)]) > losses[k]*(1+plateau) {
			candidates = []int{indices[k] - 1, indices[k] + 1}
		}
	}
	for _, i := range candidates {
		if s.sigma2.holds(i) && t.columns[i] == nil {
			return i, true
		}
	}
	return 0, false
}

// followLead returns the σ² of another level's best cell, if the track has not scored that
// cell. The loss may have a second valley.
func (s *search) followLead(t *track) (int, bool) {
	if s.dear {
		return 0, false
	}
	for _, other := range s.tracks {
		i := s.bestSigma2(other)
		if j := other.bestLambda(i); t.columns[i][j] == nil {
			t.leads[i] = j
			return i, true
		}
	}
	return 0, false
}

// nextCells adds to column i the cells that the tracks want scored next, and returns them.
// The tracks advance together, so that each round is one batch.
func (s *search) nextCells(i int, tracks []*track) (batch []*trial) {
	for _, t := range tracks {
		if t.columns[i] != nil {
			t.measureCurvature(i)
			t.forget(i)
		}
		lambdas := s.nextLambdas(t, i)
		if t.columns[i] == nil {
			t.columns[i] = map[int]*trial{}
		}
		for _, j := range lambdas {
			t.columns[i][j] = &trial{Cell: Cell{Lambda: s.lambda.at(j)}, level: t.level, solutions: s.warmStart(t, i, j)}
			batch = append(batch, t.columns[i][j])
		}
	}
	return batch
}

// nextLambdas returns the λ indices to try next in a column, or none once its best is bracketed.
func (s *search) nextLambdas(t *track, i int) (next []int) {
	column := t.columns[i]
	try := func(j int) {
		if s.lambda.holds(j) && column[j] == nil {
			next = append(next, j)
		}
	}
	j, led := t.leads[i]
	delete(t.leads, i)
	switch {
	case s.lambda.list != nil && !s.later:
		for j := s.lambda.hi; j >= 0 && len(next) < listBatch; j-- {
			try(j)
		}
	case led || column == nil:
		if !led {
			j = min(max(t.guess(i), s.lambda.lo), s.lambda.hi)
		}
		try(j + 1)
		try(j)
	default:
		j, least := t.bestLambda(i), plateau
		if s.dear {
			least = dearPlateau
		}
		if t.promising(i, j, 1, least) {
			try(j + 1)
		}
		if t.promising(i, j, -1, least) && !s.tooDear(column[j]) {
			try(j - 1)
		}
	}
	return next
}

func (s *search) tooDear(t *trial) bool {
	return s.rationed && float64(t.iterations) > dearEffort*iterationsPerEffort(t.level)
}

// iterationsPerEffort is how many times as many iterations a level takes as the mean does.
func iterationsPerEffort(level float64) float64 { return 0.5 / math.Sqrt(level*(1-level)) }

// warmStart returns solutions to begin from: those of a neighbour in λ, or else the best of
// a neighbour in σ², with the same residuals λα.
func (s *search) warmStart(t *track, i, j int) (starts []mm.Solution) {
	for _, near := range []int{j + 1, j - 1} {
		if other := t.columns[i][near]; other != nil && other.Converged && other.solutions != nil {
			return other.solutions
		}
	}
	others := t.nearest(i)
	if len(others) == 0 || abs(others[0]-i) > 1 || s.scorer.sample.Landmarks() > 0 { // landmarks differ with σ²
		return nil
	}
	other := t.bestAt(others[0])
	for _, solution := range other.solutions {
		alpha := make([]float64, len(solution.Coef))
		linalg.Axpy(alpha, other.Lambda/s.lambda.at(j), solution.Coef)
		starts = append(starts, mm.Solution{Coef: alpha, Intercept: solution.Intercept})
	}
	return starts
}

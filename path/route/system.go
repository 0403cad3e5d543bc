package route

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// A System solves batches of problems on a sample, under fixed sets of row weights such
// as folds. It keeps its decompositions while σ² stays the same.
type System struct {
	sample *Sample
	splits [][]float64
	isPath bool
	dual   *dualRoute
	cache
}

// A cache is what holds for one bandwidth.
type cache struct {
	basis     *kernelmat.Basis // tells the bandwidth, and whether the sample still has its kernel
	landmarks *landmarkBasis
	longPath  bool
	primals   map[primalKey]*primalRoute // nil where the route has declined
}

type primalKey struct {
	route
	split int
}

// System returns a system whose problems choose among the splits. Each split is the
// sample's weights with some set to zero. With none, there is one: the weights themselves.
func (s *Sample) System(splits ...[]float64) *System {
	if len(splits) == 0 {
		splits = [][]float64{s.weights}
	}
	return &System{sample: s, splits: splits}
}

// Solve solves the problems at one bandwidth. The Coef of each solution and start is α:
// one value a row, or, in a landmark fit, one a landmark of that bandwidth.
// A zero Tol or MaxIter means the sample's own.
func (sys *System) Solve(ctx context.Context, sigma2 float64, problems []mm.Problem, o mm.Options) ([]Solution, error) {
	s := sys.sample
	o.Tol, o.MaxIter = cmp.Or(o.Tol, s.Tol()), cmp.Or(o.MaxIter, s.solver.MaxIter)
	j, err := sys.describe(ctx, sigma2, problems, o)
	if err != nil {
		return nil, err
	}
	solutions, problems := make([]Solution, len(problems)), slices.Clone(problems)
	for _, r := range choose(j) {
		// The dual form takes all splits at once, and the primal one at a time.
		batches := make([][]int, len(sys.splits))
		for i, p := range problems {
			if old := &solutions[i]; old.Coef == nil || !old.Converged && !j.ranking && old.Iterations != o.MaxIter {
				if r.isDual() {
					p.Split = 0
				}
				batches[p.Split] = append(batches[p.Split], i)
			}
		}
		for _, batch := range slices.DeleteFunc(batches, func(b []int) bool { return b == nil }) {
			s.makeRoom()
			solved, dropped, err := sys.take(ctx, r, j, pick(problems, batch), o)
			if err != nil && (!r.isRounded() || ctx.Err() != nil) { // double precision gets its own try
				return nil, err
			}
			for k, solution := range solved {
				p := &problems[batch[k]]
				if solutions[batch[k]], p.Start = sys.wrap(solution, *p, sigma2, dropped), nil; r.isRounded() {
					p.Start = &solved[k]
				}
				work.Note(ctx, "route: "+string(r))
			}
		}
	}
	return solutions, nil
}

// describe moves the system to a bandwidth, and gathers the facts of a batch.
func (sys *System) describe(ctx context.Context, sigma2 float64, problems []mm.Problem, o mm.Options) (j job, err error) {
	s, smallest := sys.sample, math.Inf(1)
	for _, p := range problems {
		if smallest = min(smallest, p.Lambda); p.Split < 0 || p.Split >= len(sys.splits) {
			return j, fmt.Errorf("split %d is not one of the system's %d", p.Split, len(sys.splits))
		}
	}
	j = job{
		rows: len(s.y), plan: s.plan, method: s.solver.Method, kernel: s.kernel.Kind,
		ranking: o.Rough && o.Tol >= looseTol, oneModel: !sys.isPath && len(sys.splits) == 1,
	}
	if s.plan.landmarks > 0 {
		if sys.landmarks == nil || sys.landmarks.sigma2 != sigma2 {
			sys.cache = cache{primals: map[primalKey]*primalRoute{}} // first, so that its memory can go
			if sys.landmarks, err = s.landmarksAt(ctx, sigma2); err != nil {
				return j, err
			}
		}
		j.landmarkShare = smallest * float64(len(s.y)) / sum(s.weights) / sys.landmarks.sensitivity
		return j, nil
	}
	e, err := s.exactAt(ctx, sigma2)
	if err != nil {
		return j, err
	}
	if sys.basis != e.basis {
		sys.cache = cache{basis: e.basis, primals: map[primalKey]*primalRoute{}}
	}
	if j.definite, j.longPath, j.lambdaShare = e.definite, sys.longPath, smallest/e.trace; !o.Rough && j.lambdaShare < lostShare {
		return j, fmt.Errorf("lambda %.3g is lost in the rounding error of the kernel matrix, whose trace is %.3g: standardise the features, or raise lambda", smallest, e.trace)
	}
	j.centredShare = j.lambdaShare / (1 - e.mean)
	if sys.dual == nil {
		solver, err := mm.NewDual(s.y, e.group, sys.splits...)
		if err != nil {
			return j, err
		}
		sys.dual = &dualRoute{sample: s, solver: solver, splits: len(sys.splits)}
	}
	return j, nil
}

// take solves a batch by one route. It returns no solutions if the route declines.
func (sys *System) take(ctx context.Context, r route, j job, problems []mm.Problem, o mm.Options) (solutions []mm.Solution, dropped float64, err error) {
	if r.isDual() {
		solutions, err = sys.dual.solve(ctx, r, j, problems, o)
		return solutions, 0, err
	}
	s, key := sys.sample, primalKey{r, problems[0].Split}
	if r == roundedStreamed {
		key.route = streamed
	}
	primal, tried := sys.primals[key]
	switch weights := sys.splits[key.split]; {
	case tried:
	case r == compact:
		primal, err = s.lowRankRoute(ctx, max(startingRank(s.exact.distinct.Rows), s.features+1), weights)
	case r == lowRank:
		primal, err = s.lowRankRoute(ctx, sys.dual.mostRank(), weights)
	case r == eigenbasis:
		primal, err = s.eigenRoute(ctx, weights)
	default:
		primal, err = s.landmarkRoute(ctx, sys.landmarks, weights)
	}
	if err != nil {
		return nil, 0, err
	}
	if sys.primals[key] = primal; primal == nil {
		return nil, 0, nil
	}
	for i := range problems {
		problems[i].Split = 0
	}
	if r == roundedStreamed {
		o.Rounded = primal.rounded
	}
	solutions, err = primal.solve(ctx, problems, o)
	return solutions, primal.dropped, err
}

// ExpectPath announces all the problems of a path, whose α are to be the optimum's own.
// One decomposition then serves them: a low-rank one, or the eigenbasis if they pay for it.
func (sys *System) ExpectPath(ctx context.Context, sigma2 float64, problems []mm.Problem) error {
	s := sys.sample
	if err := s.plan.checkPath(len(s.y), len(problems)); err != nil {
		return err
	}
	sys.isPath = true
	j, err := sys.describe(ctx, sigma2, problems, mm.Options{})
	if err != nil || !slices.Contains(choose(j), dual) {
		return err
	}
	w, eigenCost := workload{problems, s.solver.Tol, pathRepeat, pathWaves, j.rounds()}, math.Inf(1)
	if s.plan.eigenFits(len(s.y)) {
		eigenCost = w.eigenCost(len(s.y), s.exact.distinct.Rows)
	}
	cheaper, err := sys.dual.prepare(ctx, w, eigenCost)
	sys.longPath = !cheaper
	return err
}

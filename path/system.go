package path

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
)

// A System solves batches of problems on a sample, under fixed sets of row weights such
// as folds. It chooses how to apply K, and keeps its decompositions while σ² stays the same.
type System struct {
	sample *Sample
	splits [][]float64
	// compact lets a kernel of low rank be fitted on as few rows, for a smaller model.
	compact   bool
	constants map[float64]float64 // the sample expectile, by level

	sigma2    float64
	ready     bool
	basis     *kernelmat.Basis // of the exact kernel that the routes were made for
	landmarks *landmarkBasis   // that they were made for
	dual      *dualRoute
	useDual   bool
	primals   []*primalRoute // by split, made on first use
}

// System returns a system whose problems choose among the splits. Each split is the
// sample's weights with some set to zero. With none, there is one: the weights themselves.
func (s *Sample) System(splits ...[]float64) *System {
	if len(splits) == 0 {
		splits = [][]float64{s.weights}
	}
	return &System{sample: s, splits: splits, compact: true, constants: map[float64]float64{}}
}

// Solve solves the problems at one bandwidth. The Coef of each solution and start is α:
// one value a row, or, in a landmark fit, one a landmark of that bandwidth.
// A zero Tol or MaxIter means the sample's own.
func (sys *System) Solve(ctx context.Context, sigma2 float64, problems []mm.Problem, o mm.Options) ([]mm.Solution, error) {
	s := sys.sample
	for _, p := range problems {
		if p.Split < 0 || p.Split >= len(sys.splits) {
			return nil, fmt.Errorf("split %d is not one of the system's %d", p.Split, len(sys.splits))
		}
	}
	if o.Tol == 0 {
		o.Tol = s.solver.Tol
	}
	if o.MaxIter == 0 {
		o.MaxIter = s.solver.MaxIter
	}
	if err := sys.prepare(ctx, sigma2); err != nil {
		return nil, err
	}
	if err := sys.checkResolution(problems, o); err != nil {
		return nil, err
	}
	if !sys.useDual {
		return sys.solvePrimal(ctx, problems, o)
	}
	// At a tiny λ the dual form is slow, and may need rescue. If K is of low rank to
	// rounding error, the primal form is neither.
	if slices.ContainsFunc(problems, func(p mm.Problem) bool { return p.Lambda < 1e-10*s.exact.trace }) {
		if ready, err := sys.prepareLowRank(ctx, problems); err != nil {
			return nil, err
		} else if ready {
			return sys.solvePrimal(ctx, problems, o)
		}
	}
	solutions, err := sys.dual.solve(ctx, problems, o)
	if err != nil || o.Tol >= looseTol {
		return solutions, err
	}
	return solutions, sys.rescue(ctx, problems, solutions, o)
}

// checkResolution vets the penalties of final fits. Rounding error hides the eigenvalues
// of K below about 1e-14 of its trace, and a smaller λ would have let them count.
func (sys *System) checkResolution(problems []mm.Problem, o mm.Options) error {
	s := sys.sample
	for _, p := range problems {
		if s.exact == nil || o.Rough || p.Lambda >= 5e-14*s.exact.trace {
			continue
		}
		if s.blurred = max(s.blurred, p.Lambda); p.Lambda < 1e-17*s.exact.trace {
			return fmt.Errorf("lambda %.3g is lost in the rounding error of the kernel matrix, whose trace is %.3g: standardise the features, or raise lambda", p.Lambda, s.exact.trace)
		}
	}
	return nil
}

// expect readies one decomposition for many problems at a bandwidth: a low-rank one,
// or the full eigenbasis if they are enough to pay for it.
func (sys *System) expect(ctx context.Context, sigma2 float64, problems []mm.Problem) error {
	if err := sys.prepare(ctx, sigma2); err != nil || !sys.useDual {
		return err
	}
	s := sys.sample
	w, limit := workload{problems, s.solver.Tol, 0.6, 4}, math.Inf(1) // in about four waves, mostly warm
	if s.plan.withFullEigen().exactFits(len(s.y)) {
		n, distinct := float64(len(s.y)), float64(s.exact.distinct.Rows)
		limit = 6*distinct*distinct*distinct + w.iterations(0, func(float64) bool { return false })*(4*distinct+300)*n
	}
	var err error
	sys.useDual, err = sys.dual.prepare(ctx, w, limit)
	return err
}

// A tolerance this loose only ranks problems.
const looseTol = 1e-6

func (sys *System) prepare(ctx context.Context, sigma2 float64) error {
	s := sys.sample
	// Another system on the sample may have replaced its kernel meanwhile.
	changed := !sys.ready || sys.sigma2 != sigma2 || s.exact != nil && s.exact.basis != sys.basis
	if changed {
		sys.sigma2, sys.ready, sys.primals = sigma2, false, make([]*primalRoute, len(sys.splits))
	}
	if s.plan.landmarks > 0 {
		var err error
		if changed {
			sys.landmarks = nil // so that its memory can go first
			sys.landmarks, err = s.landmarksAt(ctx, sigma2)
		}
		sys.ready = err == nil
		return err
	}
	e, err := s.exactAt(sigma2)
	if err != nil || !changed {
		return err
	}
	sys.basis, sys.useDual = e.basis, !s.plan.fullEigen
	if s.plan.fullEigen && s.solver.Method != MethodMM {
		if err := e.fill(ctx); err != nil {
			return err
		}
		work.Decomposition.Run(ctx, func() float64 {
			sys.useDual = e.isDefinite()
			return e.productFlops() * float64(e.distinct.Rows) / 6
		})
	}
	if sys.useDual && sys.compact && len(sys.splits) == 1 && (s.kernel.Kind == kernelmat.Linear || s.kernel.Kind == kernelmat.Poly) {
		// These kernels have a finite rank. If it is low, that many rows span the same
		// functions as all, and the primal form stays accurate however small λ is.
		if sys.primals[0], err = s.lowRankRoute(ctx, max(startingRank(e.distinct.Rows), s.features+1), sys.splits[0]); err != nil {
			return err
		}
		sys.useDual = sys.primals[0] == nil
	}
	if sys.useDual && sys.dual == nil {
		if sys.dual, err = newDualRoute(s, sys.splits); err != nil {
			return err
		}
	}
	sys.ready = true
	return nil
}

// prepareLowRank readies the primal form on a complete low-rank factor, if there is one.
func (sys *System) prepareLowRank(ctx context.Context, problems []mm.Problem) (ready bool, err error) {
	for _, p := range problems {
		if sys.primals[p.Split] == nil {
			sys.primals[p.Split], err = sys.sample.lowRankRoute(ctx, sys.dual.mostRank(), sys.splits[p.Split])
		}
		if sys.primals[p.Split] == nil {
			return false, err
		}
	}
	return true, nil
}

// rescue solves again in the primal form what the dual form could not: at a tiny λ,
// α is so large that the rounding error of Kα swamps the gap.
func (sys *System) rescue(ctx context.Context, problems []mm.Problem, solutions []mm.Solution, o mm.Options) error {
	var stuck []int
	var again []mm.Problem
	for i, p := range problems {
		if !solutions[i].Converged && (o.MaxIter == 0 || solutions[i].Iterations < o.MaxIter) {
			p.Start = nil
			stuck, again = append(stuck, i), append(again, p)
		}
	}
	ready, err := sys.prepareLowRank(ctx, again)
	if err != nil || !ready && !sys.sample.plan.withFullEigen().exactFits(len(sys.sample.y)) {
		return err
	}
	better, err := sys.solvePrimal(ctx, again, o)
	for k := range better {
		solutions[stuck[k]] = better[k]
	}
	return err
}

func (sys *System) solvePrimal(ctx context.Context, problems []mm.Problem, o mm.Options) ([]mm.Solution, error) {
	s, solutions := sys.sample, make([]mm.Solution, len(problems))
	for split, weights := range sys.splits {
		var which []int
		var own []mm.Problem
		for i, p := range problems {
			if p.Split == split {
				p.Split = 0
				which, own = append(which, i), append(own, p)
			}
		}
		if len(own) == 0 {
			continue
		}
		var err error
		if sys.primals[split] == nil && s.plan.landmarks > 0 {
			sys.primals[split], err = s.landmarkRoute(ctx, sys.landmarks, weights)
		} else if sys.primals[split] == nil {
			sys.primals[split], err = s.eigenRoute(ctx, weights)
		}
		if err != nil {
			return nil, err
		}
		solved, err := sys.primals[split].solve(ctx, own, o)
		if err != nil {
			return nil, err
		}
		for k, i := range which {
			solutions[i] = solved[k]
		}
	}
	return solutions, nil
}

// Curve turns a solution at the bandwidth last solved into a curve of a model.
func (sys *System) Curve(p mm.Problem, solution mm.Solution) Curve {
	s := sys.sample
	c := Curve{
		Role: RoleExpectile, Level: p.Level, Sigma2: sys.sigma2, Lambda: p.Lambda, Intercept: solution.Intercept, Coef: solution.Coef,
		Objective: solution.Objective, Gap: solution.Gap, Iterations: solution.Iterations,
	}
	if _, known := sys.constants[p.Level]; !known {
		sys.constants[p.Level], _ = mm.Expectile(s.y, s.weights, p.Level) // the solver has checked these
	}
	c.Constant = sys.constants[p.Level]
	if s.plan.landmarks == 0 {
		c.Coef = make([]float64, s.exact.distinct.Rows)
		s.exact.group.Merge(c.Coef, solution.Coef)
	}
	return c
}

// Spec returns the model of the curves, to complete and pass to NewModel. In a landmark
// fit, all must come from the bandwidth last solved.
func (sys *System) Spec(curves []Curve) (Spec, error) {
	s := sys.sample
	if !sys.ready {
		return Spec{}, errors.New("the system has solved nothing")
	}
	spec := Spec{Kernel: s.kernel, Features: s.features, Scaler: s.scaler, Rows: len(s.y), Support: [][]float64{}}
	spec.Kernel.Sigma2 = 0
	var support linalg.Matrix
	if s.plan.landmarks > 0 {
		support = sys.landmarks.rows
		spec.Landmarks = support.Rows
	} else {
		support = s.exact.distinct
	}
	// Rows that no curve uses are left out.
	var used []int
	for i := range support.Rows {
		for _, c := range curves {
			if c.Coef[i] != 0 {
				used, spec.Support = append(used, i), append(spec.Support, support.Row(i))
				break
			}
		}
	}
	for _, c := range curves {
		c.Coef = pick(c.Coef, used)
		spec.Curves = append(spec.Curves, c)
	}
	return spec, nil
}

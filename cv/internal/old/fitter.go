package old

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/model"
	"github.com/kere-go/kere/path/route"
)

// A fitter tunes and fits curves on one kernel: all of a plain fit, or one part of a learned one.
type fitter struct {
	Options
	meter *meter
	piles []pile // of the caller's target
	// A learned fit sets these.
	parts   *partition // the folds
	penalty float64    // the search then starts from this ridge penalty at σ² = 1, and only descends
	scoring *scoring   // what to score the curves on, if not on the target itself

	y         []float64
	sample    *route.Sample
	landmarks int
	lattice   lattice
	curves    []*curve
	judge     *judge // of the last search
	fits      []route.Solution
	result    Result
}

// run returns the curves on all the sample's support rows.
func (f *fitter) run(ctx context.Context, x linalg.Matrix, y []float64) (model.Spec, error) {
	defer f.close()
	if err := f.search(ctx, x, y); err != nil {
		return model.Spec{}, err
	}
	return f.fitAll(ctx)
}

func (f *fitter) close() {
	if f.sample != nil {
		f.sample.Close()
	}
	f.sample, f.judge = nil, nil
}

// search settles each curve's level, σ² and λ.
func (f *fitter) search(ctx context.Context, x linalg.Matrix, y []float64) (err error) {
	f.planCurves()
	f.sample, err = route.NewSample(x, y, route.Options{Levels: len(f.curves), Kernel: f.Kernel, Weights: f.Weights, NoScale: f.NoScale, Solver: f.Solver, Seed: f.Seed})
	if err != nil {
		return err
	}
	f.y, f.Weights = f.sample.Data()
	f.landmarks = f.sample.Landmarks()
	scales, err := f.sample.Scales(ctx)
	if err != nil {
		return err
	}
	if f.penalty > 0 && scales.Typical > 0 {
		scales.Nearest, scales.Typical = min(scales.Nearest, 1), 1
	}
	kernel, _ := f.Kernel.Resolve(x.Cols) // NewSample has checked it
	if f.lattice, err = newLattice(scales, kernel, len(y), x.Cols, f.Options); err != nil {
		return err
	}
	if a := &f.lattice.lambda; f.landmarks > 0 && a.list == nil { // below, rounding error keeps a fit from its gap
		a.lo = max(a.lo, a.index(mm.TinyShare*scales.Lambda*float64(len(y))))
	}
	if f.lattice.single() && len(f.Quantiles) == 0 {
		for _, c := range f.curves {
			c.best = &trial{Cell: Cell{Sigma2: f.lattice.sigma2.at(0), Lambda: f.lattice.lambda.at(0)}, level: c.level}
		}
		return nil
	}
	if f.parts == nil {
		parts, err := newPartition(f.Weights, copies(x, y), f.Options)
		if err != nil {
			return err
		}
		f.parts = &parts
	}
	return f.tune(ctx)
}

// A curve is one that the model is to have.
type curve struct {
	role               model.Role
	level, probability float64
	shortfall          bool
	shift              float64 // of the intercept, onto ties
	best               *trial
	tuning             Tuning
}

func (f *fitter) planCurves() {
	for _, level := range f.Levels {
		f.curves = append(f.curves, &curve{role: model.RoleExpectile, level: level})
	}
	for _, p := range f.Quantiles {
		f.curves = append(f.curves, &curve{role: model.RoleQuantile, level: gaussianLevel(p), probability: p})
	}
	if len(f.Quantiles) > 0 && !slices.Contains(f.Levels, 0.5) {
		f.curves = append(f.curves, &curve{role: model.RoleMean, level: 0.5})
	}
}

func (f *fitter) warn(format string, a ...any) {
	f.result.Warnings = append(f.result.Warnings, fmt.Sprintf(format, a...))
}

// fitAll fits the chosen cells on all rows, in one batch a bandwidth.
func (f *fitter) fitAll(ctx context.Context) (spec model.Spec, err error) {
	f.meter.begin("fitting", 1)
	system, split := f.sample.System(), 0
	if f.judge != nil && f.landmarks > 0 {
		system, split = f.judge.system, len(f.judge.folds)
	}
	byBandwidth := map[float64][]int{}
	for i, c := range f.curves {
		byBandwidth[c.best.Sigma2] = append(byBandwidth[c.best.Sigma2], i)
	}
	fits := make([]route.Solution, len(f.curves))
	for done, sigma2 := range slices.Sorted(maps.Keys(byBandwidth)) {
		var problems []mm.Problem
		for _, i := range byBandwidth[sigma2] {
			best := f.curves[i].best
			problems = append(problems, mm.Problem{Level: best.level, Lambda: best.Lambda, Split: split, Start: average(best.solutions)})
		}
		solutions, err := system.Solve(ctx, sigma2, problems, mm.Options{Observe: f.watchGap(done, len(byBandwidth))})
		if err != nil {
			return spec, err
		}
		for k, i := range byBandwidth[sigma2] {
			if fits[i] = solutions[k]; !fits[i].Converged {
				return spec, fits[i].Err()
			}
		}
	}
	if spec, err = f.sample.Spec(fits); err != nil {
		return spec, err
	}
	for i, c := range f.curves {
		spec.Curves[i].Role, spec.Curves[i].Probability, spec.Curves[i].Shortfall = c.role, c.probability, c.shortfall
		spec.Curves[i].Intercept += c.shift
	}
	f.fits, f.result.Warnings = fits, append(f.result.Warnings, f.sample.Warnings(fits)...)
	return spec, nil
}

// watchGap reports progress by the gap, whose logarithm falls at a steady rate.
func (f *fitter) watchGap(done, batches int) func(int, float64) bool {
	first, target := 0.0, cmp.Or(f.sample.Tol(), mm.DefaultTol)
	return func(_ int, gap float64) bool {
		first = max(first, gap, 2*target)
		f.meter.set((float64(done) + min(math.Log(first/gap)/math.Log(first/target), 0.99)) / float64(batches))
		return true
	}
}

// average returns the mean of the folds' solutions, as a start for the fit on all rows.
func average(solutions []mm.Solution) *mm.Solution {
	if solutions == nil {
		return nil
	}
	mean := &mm.Solution{Coef: make([]float64, len(solutions[0].Coef))}
	for _, s := range solutions {
		linalg.Axpy(mean.Coef, 1/float64(len(solutions)), s.Coef)
		mean.Intercept += s.Intercept / float64(len(solutions))
	}
	return mean
}

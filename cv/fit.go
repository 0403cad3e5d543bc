// Package cv tunes kernel expectile regression by cross-validation, and fits it:
//
//	fit, err := cv.Fit(ctx, x, y, cv.Options{Levels: []float64{0.05, 0.5, 0.95}})
//	pred, err := fit.Model.Predict(xNew)
package cv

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

// A Result is a fitted model, and how it was chosen.
type Result struct {
	Model *model.Model
	// Tunings has one entry for each curve of the model, in its order. It is nil if there
	// was no cross-validation.
	Tunings  []Tuning
	Folds    int
	Warnings []string
}

// A Tuning is the search behind one curve.
type Tuning struct {
	Best Cell
	// ConstantLoss is the held-out loss of the best constant, beside which to read Best.Loss.
	ConstantLoss float64
	// Cells are all that were cross-validated, by ascending σ² and then λ. In a landmark
	// fit they are scored on a subsample, and Confirmed holds those scored at full size.
	Cells, Confirmed []Cell
}

// Fit chooses σ² and λ for each level by cross-validation, and fits them on all rows at
// full tolerance. The same data and options give the same model on any number of threads.
// If ctx ends, Fit returns its error promptly.
func Fit(ctx context.Context, x linalg.Matrix, y []float64, o Options) (*Result, error) {
	o, err := o.resolved()
	if err != nil {
		return nil, err
	}
	f := &fitter{Options: o, y: y, meter: &meter{report: o.Progress}, result: new(Result)}
	f.planCurves()
	if o.Encoding != nil && o.Encoding.Width() != x.Cols {
		return nil, fmt.Errorf("the encoding makes %d features, but x has %d", o.Encoding.Width(), x.Cols)
	}
	if o.FillMissing {
		if f.transform, x, err = fillGaps(x, o.Weights); err != nil {
			return nil, err
		}
	}
	f.sample, err = route.NewSample(x, y, route.Options{Levels: len(f.curves), Kernel: o.Kernel, Weights: o.Weights, NoScale: o.NoScale, Solver: o.Solver, Seed: o.Seed})
	if err != nil {
		return nil, err
	}
	defer f.sample.Close()
	ctx = o.Solver.WithTeam(ctx)
	_, f.Weights = f.sample.Data()
	scales, err := f.sample.Scales(ctx)
	if err != nil {
		return nil, err
	}
	kernel, _ := o.Kernel.Resolve(x.Cols) // NewSample has checked it
	if f.lattice, err = newLattice(scales, kernel, len(y), x.Cols, f.Options); err != nil {
		return nil, err
	}
	if f.lattice.single() && len(o.Quantiles) == 0 {
		for _, c := range f.curves {
			c.best = &trial{Cell: Cell{Sigma2: f.lattice.sigma2.at(0), Lambda: f.lattice.lambda.at(0)}, level: c.level}
		}
	} else if err := f.tune(ctx); err != nil {
		return nil, err
	}
	if err := f.fitAll(ctx); err != nil {
		return nil, err
	}
	return f.result, nil
}

// A fitter is the state of one call of Fit.
type fitter struct {
	Options
	y         []float64
	sample    *route.Sample
	transform *model.Transform
	lattice   lattice
	curves    []*curve
	judge     *judge // of the last search
	meter     *meter
	result    *Result
}

// A curve is one that the model is to have.
type curve struct {
	role               model.Role
	level, probability float64
	shortfall          bool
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
func (f *fitter) fitAll(ctx context.Context) error {
	f.meter.begin("fitting", 1)
	system, split := f.sample.System(), 0
	if f.judge != nil && f.sample.Landmarks() > 0 {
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
			return err
		}
		for k, i := range byBandwidth[sigma2] {
			if fits[i] = solutions[k]; !fits[i].Converged {
				return fits[i].Err()
			}
		}
	}
	spec, err := f.sample.Spec(fits)
	if err != nil {
		return err
	}
	for i, c := range f.curves {
		spec.Curves[i].Role, spec.Curves[i].Probability, spec.Curves[i].Shortfall = c.role, c.probability, c.shortfall
	}
	if spec.AllowCrossing, spec.Encoding, spec.Transform = f.AllowCrossing, f.Encoding, f.transform; f.transform != nil {
		spec.Features = len(f.transform.Fill)
	}
	f.result.Warnings = append(f.result.Warnings, f.sample.Warnings(fits)...)
	f.result.Model, err = model.New(route.WithoutUnusedRows(spec))
	f.meter.set(1)
	return err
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

package old

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kere-go/kere/cv/internal/metric"
	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/model"
	"github.com/kere-go/kere/path/route"
)

// A learned fit has three parts, each a kernel expectile regression on axes learned for it:
// the centre, the spread of the held-out residuals about it, and the curves of the residuals
// over that spread. A penalty then shrinks a tail towards its usual distance from the centre,
// and not towards a constant.

const (
	// Metrics are learned on no more rows than this, which settle a few dozen scales well.
	lessonRows = 3200
	// The spread and the curves are smoother than the centre, and so need fewer landmarks.
	smoothLandmarks = 300
	// The root of the spread stays above this share of its mean, lest one row outweigh the rest.
	leastRootShare = 0.3
	// Residuals over their spread are mostly noise, so their search starts at no smaller a penalty.
	leastCurvePenalty = 3
	// The shares of the work that are done after each part.
	afterLearning, afterCentre, afterSpread = 0.3, 0.7, 0.8
)

func (o Options) checkAuto() error {
	switch kind := o.Kernel.Kind; {
	case o.Kernel.Func != nil || kind != "" && !kind.Decays():
		return errors.New("the option Auto learns the kernels rbf, laplace, matern32 and matern52, and no other")
	case o.Kernel.Sigma2 != 0 || len(o.Sigma2s) > 0 || o.listsLambdas() || o.Search == Grid:
		return errors.New("the option Auto chooses sigma2 and lambda itself, and takes no values or grid of them")
	case o.NoScale || o.Unpenalised:
		return errors.New("the option Auto scales the features and tunes a penalty, which NoScale and Unpenalised forbid")
	}
	return nil
}

// An autoFit is the state of a learned fit.
type autoFit struct {
	Options
	meter     *meter
	x         linalg.Matrix // filled, with a last column for the held-out centre
	y         []float64
	columns   []column
	parts     partition
	lesson    []int // the rows that metrics are learned on
	landmarks int   // of the centre; 0 if it is exact
	result    Result
}

func fitAuto(ctx context.Context, x linalg.Matrix, y []float64, columns []column, o Options, m *meter) (spec model.Spec, _ *Result, err error) {
	a := &autoFit{Options: o, meter: m, y: y, columns: columns}
	if err := a.prepare(x); err != nil {
		return spec, nil, err
	}
	tamed := withoutWild(y, pick(y, a.lesson))
	centre, err := a.fitCentre(ctx, tamed)
	if err != nil {
		return spec, nil, err
	}
	roots := make([]float64, len(y))
	for i, v := range centre.heldOut {
		a.x.Set(i, x.Cols, v)
		roots[i] = math.Sqrt(math.Abs(tamed[i] - v))
	}
	if a.landmarks > 0 {
		a.Solver.Landmarks = min(a.landmarks, smoothLandmarks)
	}
	spread, leastRoot, err := a.fitSpread(ctx, roots)
	if err != nil {
		return spec, nil, err
	}
	spec, rows, err := a.fitCurves(ctx, centre.heldOut, spread, leastRoot)
	if err != nil {
		return spec, nil, err
	}
	spec.Learned = &model.Learned{LeastRoot: leastRoot, Axes: spread.terms[0].Axes}
	a.gather(&spec, rows, centre.terms, spread.terms[0])
	spec.Learned.Effects = a.effects(ctx, spec)
	return spec, &a.result, ctx.Err()
}

// prepare checks the data, and settles the folds and the rows to learn on.
func (a *autoFit) prepare(x linalg.Matrix) (err error) {
	sample, err := route.NewSample(x, a.y, route.Options{Levels: len(a.Levels) + len(a.Quantiles), Weights: a.Weights, Solver: a.Solver})
	if err != nil {
		return err
	}
	sample.Close()
	a.landmarks = sample.Landmarks()
	_, a.Weights = sample.Data()
	labels := copies(x, a.y)
	if a.parts, err = newPartition(a.Weights, labels, a.Options); err != nil {
		return err
	}
	a.x = linalg.New(x.Rows, x.Cols+1)
	for i := range x.Rows {
		copy(a.x.Row(i), x.Row(i))
	}
	a.lesson, _ = a.parts.thin(lessonRows, a.Seed)
	a.lesson = slices.Compact(slices.Sorted(slices.Values(append(a.lesson, extremeRows(x, a.Weights)...))))
	// A copy of a row would teach the likelihood that there is no noise.
	seen := map[int]bool{}
	a.lesson = slices.DeleteFunc(a.lesson, func(i int) (again bool) {
		if labels != nil {
			again, seen[labels[i]] = seen[labels[i]], true
		}
		return again
	})
	return nil
}

// extremeRows returns a row at each end of each feature: an axis ends where its lesson does.
func extremeRows(x linalg.Matrix, weights []float64) []int {
	rows := slices.Repeat([]int{slices.IndexFunc(weights, func(v float64) bool { return v > 0 })}, 2*x.Cols)
	for i, weight := range weights {
		for j := 0; j < x.Cols && weight > 0; j++ {
			if v := x.At(i, j); v < x.At(rows[2*j], j) {
				rows[2*j] = i
			} else if v > x.At(rows[2*j+1], j) {
				rows[2*j+1] = i
			}
		}
	}
	return rows
}

func (a *autoFit) lessonOf(target []float64) metric.Data {
	return metric.Data{X: a.x.Pick(a.lesson), Y: pick(target, a.lesson), Weights: pick(a.Weights, a.lesson), Seed: a.Seed}
}

func (a *autoFit) fitter(l metric.Learned, weights []float64) *fitter {
	o := a.Options
	o.Kernel, o.NoScale, o.Weights = kernelmat.Kernel{Kind: l.Kind}, true, weights
	return &fitter{Options: o, meter: a.meter, parts: &a.parts, penalty: l.Penalty()}
}

// run fits a target on some axes. It also returns the rows that the support stands for.
func (a *autoFit) run(ctx context.Context, f *fitter, axes []model.Axis, target []float64) (model.Spec, []int, error) {
	z := metric.Project(work.TeamOf(ctx), axes, a.x)
	spec, err := f.run(ctx, z, target)
	if err != nil {
		return spec, nil, err
	}
	for _, warning := range f.result.Warnings {
		if !slices.Contains(a.result.Warnings, warning) {
			a.result.Warnings = append(a.result.Warnings, warning)
		}
	}
	rows := f.fits[0].LandmarkRows
	if rows == nil {
		_, rows = route.Distinct(z, nil)
	}
	return spec, rows, nil
}

// fitSpread fits the mean root of the residuals' sizes, which a wild one moves little.
func (a *autoFit) fitSpread(ctx context.Context, roots []float64) (spread mean, leastRoot float64, err error) {
	a.meter.upTo(afterSpread)
	a.meter.begin("learning", 0.5)
	spread, err = a.fitMean(ctx, a.learnFirst(ctx, a.lessonOf(roots), append(widths(a.columns), 1)), roots)
	typical, _ := mm.Expectile(roots, a.Weights, 0.5)
	return spread, max(leastRootShare*typical, 1e-50), err
}

func (a *autoFit) fitCurves(ctx context.Context, centres []float64, spread mean, leastRoot float64) (model.Spec, []int, error) {
	a.meter.upTo(1)
	n, mass, total := len(centres), 0.0, 0.0
	target, weights, spreads := make([]float64, n), make([]float64, n), make([]float64, n)
	for i, centre := range centres {
		root := max(spread.heldOut[i], leastRoot)
		spreads[i] = root * root
		// The residual's own loss weighs a row by the square of its spread, and the least
		// noisy estimate by 1. This lies between.
		target[i], weights[i] = (a.y[i]-centre)/spreads[i], a.Weights[i]*(root/leastRoot)*(root/leastRoot)
		mass, total = mass+weights[i], total+a.Weights[i]
	}
	for i := range weights {
		weights[i] *= total / mass
	}
	f := a.fitter(spread.learned, weights)
	f.scoring, f.penalty, f.piles = &scoring{centres, spreads, a.Weights}, max(f.penalty, leastCurvePenalty), findPiles(a.y, a.Weights)
	spec, rows, err := a.run(ctx, f, spread.terms[0].Axes, target)
	if err != nil {
		return spec, nil, err
	}
	bound(&spec, f.piles)
	a.result.Folds, a.result.Tunings = f.result.Folds, f.result.Tunings
	unscaled := &judge{y: a.y, weights: a.Weights, folds: a.parts.lastFolds(a.Weights, f.heldRows())}
	for k := range spec.Curves {
		c := &spec.Curves[k]
		c.Constant, _ = mm.Expectile(a.y, a.Weights, c.Level)
		a.result.Tunings[k].ConstantLoss = unscaled.constantLoss(c.Level)
	}
	return spec, rows, nil
}

// gather puts the terms and the curves on one list of support rows.
func (a *autoFit) gather(spec *model.Spec, curveRows []int, centre []term, spread term) {
	all := slices.Concat(curveRows, spread.rows)
	for _, t := range centre {
		all = append(all, t.rows...)
		spec.Landmarks = max(spec.Landmarks, t.landmarks)
	}
	all = slices.Compact(slices.Sorted(slices.Values(all)))
	widen := func(coef []float64, rows []int) []float64 {
		wide := make([]float64, len(all))
		for k, row := range rows {
			at, _ := slices.BinarySearch(all, row)
			wide[at] = coef[k]
		}
		return wide
	}
	spec.Support, spec.Scaler = nil, kernelmat.Scaler{}
	for _, row := range all {
		spec.Support = append(spec.Support, a.x.Row(row))
	}
	for k, c := range spec.Curves {
		spec.Curves[k].Coef = widen(c.Coef, curveRows)
	}
	for _, t := range centre {
		t.Coef = widen(t.Coef, t.rows)
		spec.Learned.Centre = append(spec.Learned.Centre, t.Term)
	}
	spread.Coef = widen(spread.Coef, spread.rows)
	spec.Learned.Spread = spread.Term
}

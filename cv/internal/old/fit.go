// Package old is the learned fit of model format 2, with the search that it was built on.
package old

import (
	"context"
	"fmt"

	"github.com/kere-go/kere/linalg"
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
	if o.Encoding != nil && o.Encoding.Width() != x.Cols {
		return nil, fmt.Errorf("the encoding makes %d features, but x has %d", o.Encoding.Width(), x.Cols)
	}
	ctx = o.Solver.WithTeam(ctx)
	features, meter, fit := x.Cols, &meter{report: o.Progress, span: 1}, fitPlain
	var transform *model.Transform
	if o.FillMissing {
		if transform, x, err = fillGaps(x, o.Weights); err != nil {
			return nil, err
		}
		transform.Hold = o.Auto
	}
	if o.Auto {
		fit = fitAuto
	}
	spec, result, err := fit(ctx, x, y, columnsOf(o.Encoding, features, transform), o, meter)
	if err != nil {
		return nil, err
	}
	spec.Features, spec.AllowCrossing, spec.Encoding, spec.Transform = features, o.AllowCrossing, o.Encoding, transform
	if result.Model, err = model.New(spec); err != nil {
		return nil, err
	}
	meter.set(1)
	return result, nil
}

func fitPlain(ctx context.Context, x linalg.Matrix, y []float64, _ []column, o Options, m *meter) (model.Spec, *Result, error) {
	f := &fitter{Options: o, meter: m, piles: findPiles(y, o.Weights)}
	spec, err := f.run(ctx, x, y)
	if len(o.Quantiles) > 0 {
		bound(&spec, f.piles)
	} else {
		f.warnOfPassedBounds()
	}
	return route.WithoutUnusedRows(spec), &f.result, err
}

package cv

import (
	"context"

	"github.com/kere-go/kere/cv/internal/old"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model"
)

// fitLearned is the fit that Options.Auto asks for.
func fitLearned(ctx context.Context, x linalg.Matrix, y []float64, o Options) (model.Spec, *Result, error) {
	options := old.Options{
		Levels: o.Levels, Quantiles: o.Quantiles, Kernel: o.Kernel, Weights: o.Weights, AllowCrossing: o.AllowCrossing, Auto: true,
		Encoding: o.Encoding, Folds: o.Folds, Groups: o.Groups, TimeOrdered: o.TimeOrdered, Seed: o.Seed, Solver: o.Solver,
	}
	if o.Progress != nil {
		options.Progress = func(p old.Progress) { o.Progress(Progress(p)) }
	}
	fit, err := old.Fit(ctx, x, y, options)
	if err != nil {
		return model.Spec{}, nil, err
	}
	cells := func(from []old.Cell) (to []Cell) {
		for _, c := range from {
			to = append(to, Cell(c))
		}
		return to
	}
	result := &Result{Folds: fit.Folds, Warnings: fit.Warnings}
	for _, t := range fit.Tunings {
		result.Tunings = append(result.Tunings, Tuning{Best: Cell(t.Best), ConstantLoss: t.ConstantLoss, Cells: cells(t.Cells), Confirmed: cells(t.Confirmed)})
	}
	return fit.Model.Spec(), result, nil
}

// refitLearned is Refit for a learned model.
func refitLearned(ctx context.Context, _ model.Spec, x linalg.Matrix, y []float64, o Options) (model.Spec, *Result, error) {
	return fitLearned(ctx, x, y, o)
}

// Package auto is the learned fit. It gives each row's target a law, centre(x) + spread(x)·shock:
//
//	prepare.go    rows are merged, grouped and scaled
//	design.go     columns become axes
//	learn.go      a kernel is learned from each row's nearest neighbours
//	surface.go    the centre is a ridge fit with it, on landmarks and in cells
//	spread.go     the same again, for the size of the held-out residuals
//	shocks.go     the residuals over their spread give the law
//	level.go      rows in time also get a level, and a rule for its future
//
// docs/auto.md has the method.
package auto

import (
	"cmp"
	"context"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model"
	"github.com/kere-go/kere/path/model/learned"
	"github.com/kere-go/kere/path/route"
)

// Options are those of package cv, checked and resolved.
type Options struct {
	Levels, Quantiles []float64
	Kernel            kernelmat.Kind
	Encoding          *feature.Encoding
	// These are by row. Copies labels a row with its first copy, and Folds with its fold, of FoldCount.
	Weights               []float64
	Groups, Copies, Folds []int
	FoldCount             int
	TimeOrdered           bool
	Floor, Ceiling        float64 // where the target piles up, or infinite
	Seed                  uint64
	Solver                route.Solver
	Progress              func(phase string, done float64)
	// Earlier, if set, is a model whose axes and kernels to keep.
	Earlier *learned.Model
}

// A Result is a model, and what the fit found on the way.
type Result struct {
	Model     *learned.Model
	Scores    []Score // of the levels, and then the quantiles
	Effects   []model.Effect
	Kernels   []kernelmat.Kind // the centre's, by term
	Landmarks int              // the centre's, if it has no cells
	Notes     []string
	Warnings  []*route.Advice
}

// The stages of a learned fit, beside work.Learning and work.Scoring.
const (
	axesStage     work.Stage = "axes"
	landmarkStage work.Stage = "landmarks"
	cellStage     work.Stage = "cells"
	shockStage    work.Stage = "shocks"
	effectStage   work.Stage = "effects"
)

// Cross-fitting takes at most so many folds. The caller's are merged into them.
const mostFolds = 5

// A fit is the sample that the centre is fitted to, and what the later steps need beside it.
type fit struct {
	Options
	Result
	sample
	rows     []int     // the caller's, by the sample's
	scaled   []float64 // the target on the model's scale, with its level and its wild values
	piles    []int     // where each row's target lies
	timeline *timeline // nil unless the rows are in time
	levels   []float64 // by period
	inTime   bool      // rows that were not declared to be in time look so
	plan     plan
	meter
}

// Fit learns the law of y given x, in which NaN marks a gap.
func Fit(ctx context.Context, x linalg.Matrix, y []float64, o Options) (*Result, error) {
	f := &fit{Options: o, meter: meter{report: o.Progress}}
	f.Model = &learned.Model{Clock: learned.Clock{Column: -1}, Grouped: o.Groups != nil}
	if err := run(ctx, axesStage, func() error { return f.readRows(x, y) }); err != nil {
		return nil, err
	}
	release, err := f.reserve(ctx, 8*int64(len(x.Data)+len(f.values.Data)))
	if err != nil {
		return nil, err
	}
	defer release()
	f.span(0.03)
	f.begin("learning", 1)
	if err := run(ctx, axesStage, func() error { return f.prepare(ctx, y) }); err != nil {
		return nil, err
	}

	f.span(0.8)
	surface, centres, err := f.learnAndFit(ctx, &f.sample, f.plan.centre)
	if err != nil {
		return nil, err
	}
	f.Model.Centre = surface
	future, levels, residuals := f.fitLevel(centres)

	f.span(0.9)
	spreads, err := f.fitSpread(ctx, centres, residuals)
	if err != nil {
		return nil, err
	}

	f.span(1)
	f.begin("calibrating", 0.6)
	shocks := each(len(centres), func(i int) shock { return f.shockOf(i, levels[i]+centres[i].Value, spreads[i]) })
	var without []*learned.Shocks
	err = run(ctx, shockStage, func() (err error) {
		if f.Model.Skew, err = f.fitSkew(ctx, shocks); err == nil {
			f.Model.Shocks, without = fitShocks(ctx, shocks, designEffect(shocks, f.groups), f.foldCount)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	work.Scoring.Run(ctx, func() float64 {
		f.Scores = scores(f.Model, f.heldRows(y, shocks, without, future), o)
		return 0
	})

	f.begin("ranking", 1)
	effectStage.Run(ctx, func() float64 {
		f.Model.Prepare()
		f.Effects = f.effects(ctx)
		return 0
	})
	f.describe(future)
	return &f.Result, ctx.Err()
}

// run is a stage's Run for a body that may fail.
func run(ctx context.Context, stage work.Stage, body func() error) (err error) {
	stage.Run(ctx, func() float64 {
		err = body()
		return 0
	})
	return cmp.Or(ctx.Err(), err)
}

// reserve makes the plan, and claims its memory.
func (f *fit) reserve(ctx context.Context, held int64) (release func(), err error) {
	var cramped, refusal *route.Advice
	release, err = f.Solver.Reserve(held, func(limit int64, source string) (int64, bool) {
		f.plan, cramped, refusal = newPlan(&f.sample, f.Options, work.TeamOf(ctx).Threads(), float64(limit), source)
		return int64(f.plan.bytes), cramped != nil || refusal != nil
	})
	if err != nil {
		return nil, err
	}
	if refusal != nil {
		release()
		return nil, refusal
	}
	if cramped != nil {
		f.Warnings = append(f.Warnings, cramped)
	}
	work.Note(ctx, f.plan.String())
	return release, nil
}

// fitLevel returns each row's held-out level, and its held-out residual. Unless the rows are in
// time, there is no forecaster, and the levels are 0.
func (f *fit) fitLevel(centres []learned.Estimate) (future *forecaster, levels, residuals []float64) {
	n := len(centres)
	levels, residuals = make([]float64, n), each(n, func(i int) float64 { return f.y[i] - centres[i].Value })
	if f.timeline == nil {
		f.inTime = f.inTime || f.Groups == nil && followEachOther(residuals)
		return nil, levels, residuals
	}
	left := each(n, func(i int) float64 { return residuals[i] + f.levels[f.timeline.period[i]] })
	future = f.timeline.newForecaster(f.levels, left, f.weights)
	f.Model.Clock, levels = future.clock, each(n, future.heldOut)
	return future, levels, each(n, func(i int) float64 { return left[i] - levels[i] })
}

// flattery returns how much a refit's residuals may be too small: its scales may have been learned on these very rows.
func (f *fit) flattery() float64 {
	if f.Earlier == nil {
		return 1
	}
	return f.Earlier.Centre.Flattery
}

func (f *fit) shockOf(i int, centre, spread float64) shock {
	return shock{learned.Place{Centre: centre, Spread: spread}, f.flattery() * (f.scaled[i] - centre) / spread, f.weights[i], i, f.folds[i], f.piles[i]}
}

package old

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/kere-go/kere/path"
	"github.com/kere-go/kere/path/model"
)

// A landmark fit is tuned in stages: exactly on a subsample, then by a local descent on
// more rows with half the landmarks, and last in λ on all rows with all of them.
type stageSizes struct {
	exactRows       int // an exact search on so many takes about a second
	middleRows      int // or a tenth of the rows, if that is more
	heldOut         int // rows enough to compare cells on, in the later stages
	middleLandmarks int // half as many as this would mislead the middle stage
}

// Only tests change these.
var stages = stageSizes{exactRows: 4_000, middleRows: 40_000, heldOut: 8_000, middleLandmarks: 500}

// hasMiddle reports whether the rows are so many more than the first stage's that its bandwidth may be off.
func (s stageSizes) hasMiddle(rows, landmarks int) bool {
	return rows > 3*s.exactRows && landmarks > s.middleLandmarks
}

// tune finds the best cell for each curve.
func (f *fitter) tune(ctx context.Context) (err error) {
	parts := *f.parts
	f.result.Folds = parts.folds
	var s *search
	if f.landmarks == 0 {
		f.meter.begin("tuning", 0.85)
		s = f.newSearch(f.newJudge(f.sample, nil, parts.lastFolds(f.Weights, f.heldRows()), false), nil)
		err = s.run(ctx)
		f.record(s, func(t *Tuning) *[]Cell { return &t.Cells })
	} else {
		s, err = f.tuneInStages(ctx, parts)
	}
	if err != nil {
		return err
	}
	f.judge = s.judge
	if err := f.choose(s); err != nil {
		return err
	}
	if err := f.calibrate(ctx); err != nil {
		return err
	}
	for _, c := range f.curves {
		c.tuning.Best, c.tuning.ConstantLoss = c.best.Cell, f.judge.constantLoss(c.level)
		f.result.Tunings = append(f.result.Tunings, c.tuning)
	}
	return nil
}

// heldRows returns how many held-out rows are enough for the last search.
func (f *fitter) heldRows() int {
	if f.landmarks > 0 {
		return stages.heldOut
	}
	return math.MaxInt
}

// newSearch gives each curve a bandwidth of its own. After an earlier search, it starts
// from that one's result with one bandwidth for all, so that they share their landmarks.
func (f *fitter) newSearch(j *judge, earlier *search) *search {
	s := &search{lattice: f.lattice, judge: j, meter: f.meter}
	if f.Solver.Method != path.MethodMM && f.Solver.MaxIter == 0 && f.lattice.lambda.list == nil {
		j.mostEffort = hopelessEffort
	}
	for _, c := range f.curves {
		s.teams = append(s.teams, team{newTrack(c.level)})
	}
	if earlier == nil && f.penalty > 0 {
		s.local, s.teams = new(int), []team{slices.Concat(s.teams...)}
		for _, t := range s.teams[0] {
			t.hint, t.plateau = &place{0, lambdaIndex(0, t.level) + 2*math.Log10(f.penalty)}, dearPlateau
		}
	}
	if earlier == nil {
		return s
	}
	all, mean := team(slices.Concat(s.teams...)), 0.0
	earlier.eachTrack(func(k int, tm team, t *track) {
		i := tm.bestSigma2()
		all[k].hint, all[k].plateau = &place{i, t.valley[i]}, dearPlateau
		mean += float64(i) / float64(len(all))
	})
	start := int(math.Round(mean))
	s.teams, s.local = []team{all}, &start
	return s
}

// eachTrack goes through the tracks in the order of the curves.
func (s *search) eachTrack(visit func(k int, tm team, t *track)) {
	k := 0
	for _, tm := range s.teams {
		for _, t := range tm {
			visit(k, tm, t)
			k++
		}
	}
}

func (f *fitter) record(s *search, field func(*Tuning) *[]Cell) {
	s.eachTrack(func(k int, _ team, t *track) { *field(&f.curves[k].tuning) = t.cells() })
}

func (f *fitter) tuneInStages(ctx context.Context, parts partition) (*search, error) {
	onSubsample := func(count, held, landmarks int) *judge {
		rows, thinned := parts.thin(count, f.Seed)
		subset := f.sample.Subset(rows, landmarks)
		_, weights := subset.Data()
		return f.newJudge(subset, rows, thinned.lastFolds(weights, held), false)
	}
	n := float64(len(f.y))
	f.meter.begin("tuning", min(0.3, 8000/n))
	s := f.newSearch(onSubsample(stages.exactRows, math.MaxInt, 0), nil)
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	f.record(s, func(t *Tuning) *[]Cell { return &t.Cells })
	middle := stages.hasMiddle(len(f.y), f.landmarks) && f.lattice.sigma2.hi > f.lattice.sigma2.lo
	if middle {
		f.meter.begin("tuning", max(min(0.25, 25_000/n), 0.07))
		s = f.newSearch(onSubsample(max(stages.middleRows, len(f.y)/10), stages.heldOut, f.landmarks/2), s)
		if err := s.run(ctx); err != nil {
			return nil, err
		}
	}
	f.meter.begin("confirming", 0.7)
	s = f.newSearch(f.newJudge(f.sample, nil, parts.lastFolds(f.Weights, f.heldRows()), true), s)
	if middle { // twice the landmarks lower the loss at each σ² nearly alike
		s.sigma2.lo, s.sigma2.hi = *s.local, *s.local
	}
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	f.record(s, func(t *Tuning) *[]Cell { return &t.Confirmed })
	return s, nil
}

// choose takes each curve's best cell, and warns of what may have kept a better one from it.
func (f *fitter) choose(s *search) (err error) {
	var notes []string
	levels := map[string][]string{}
	s.eachTrack(func(k int, tm team, t *track) {
		c := f.curves[k]
		if c.best = t.bestAt(tm.bestSigma2()); !c.best.Converged && err == nil {
			err = fmt.Errorf("level %v did not converge in any cell of the cross-validation: raise the iteration limit or lambda", c.level)
		}
		own := s.edges(tm, t)
		column, j := t.columns[tm.bestSigma2()], t.bestLambda(tm.bestSigma2())
		if next := column[j-1]; next != nil && !next.Converged || next == nil && c.best.effort > dearEffort && s.lambda.list == nil && s.lambda.holds(j-1) {
			own = append(own, "a smaller lambda may be better, but takes too many iterations; raise the iteration limit to try it")
		} else if s.lambda.list != nil && slices.ContainsFunc(t.cells(), func(c Cell) bool { return !c.Converged }) {
			own = append(own, "cells that did not converge were left out of the search")
		}
		if f.penalty > 0 { // the learned scales stand in for σ², and the other parts make up for an edge
			return
		}
		for _, note := range own {
			if levels[note] == nil {
				notes = append(notes, note)
			}
			name := fmt.Sprint("level ", c.level)
			if c.role == model.RoleQuantile {
				name = fmt.Sprint("quantile ", c.probability)
			}
			levels[note] = append(levels[note], name)
		}
	})
	for _, note := range notes {
		f.warn("%s: %s", strings.Join(levels[note], ", "), note)
	}
	return err
}

package old

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/route"
)

// A Cell is the held-out score of one level at one (σ², λ).
type Cell struct {
	Sigma2 float64 `json:"sigma2"`
	Lambda float64 `json:"lambda"`
	// Loss is the weighted mean expectile loss of the held-out rows, and SE its standard
	// error: across the folds, or across the rows if there is one fold.
	Loss float64 `json:"loss"`
	SE   float64 `json:"se"`
	// Below is the weighted share of held-out rows below the curve.
	Below float64 `json:"below"`
	// Converged is false if a fold missed even the ranking tolerance. Such a cell cannot win.
	Converged bool `json:"converged"`
}

const (
	// Cells are compared at this relative gap. The error that it leaves in their losses averages
	// out over the rows, so an exact fit on more than rankingRows may be looser, up to a limit.
	rankingTol, rankingRows, loosestTol = 1e-3, 400, 8e-3
	// A cell is solved again if its gap is so many times what its loss needs,
	gapSlack = 4
	// but no further than the gap can be relied on to fall.
	tightestTol = 1e-9
)

// On many rows of nearly noiseless data, ever smaller penalties gain a little and take
// ever more iterations. The search turns back at a dear cell, and gives up on a hopeless one.
const dearEffort, hopelessEffort = 60, 240

// A scoring is what held-out rows are scored on, where the target is a residual over a spread:
// their loss is that of the residual itself, under the caller's weights.
type scoring struct{ centres, spreads, weights []float64 }

// A judge scores cells on the folds of one sample.
type judge struct {
	sample     *route.Sample
	system     *route.System
	y, weights []float64
	spreads    []float64 // nil if all are 1
	folds      []fold
	keeps      bool    // the trials' predictions
	mostEffort float64 // 0 where iterations are not rationed
	observe    func(running int, gap float64) bool
}

// newJudge scores on a sample, which is the given rows of the fitter's, or all. Its system
// has a split for each fold and, if whole is set, a last one for all rows.
func (f *fitter) newJudge(sample *route.Sample, rows []int, folds []fold, whole bool) *judge {
	j := &judge{sample: sample, folds: folds, keeps: f.penalty > 0 && f.scoring == nil || f.piles != nil && f.Quantiles != nil}
	j.y, j.weights = sample.Data()
	var splits [][]float64
	for _, f := range folds {
		splits = append(splits, f.train)
	}
	if whole {
		splits = append(splits, j.weights)
	}
	if j.system = sample.System(splits...); f.scoring != nil {
		j.spreads, j.weights = pick(f.scoring.spreads, rows), pick(f.scoring.weights, rows)
	}
	return j
}

// pick returns the values of some rows, or with nil of all. It passes nil values on.
func pick[T any](values []T, rows []int) []T {
	if rows == nil || values == nil {
		return values
	}
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = values[row]
	}
	return picked
}

func (j *judge) spread(row int) float64 {
	if j.spreads == nil {
		return 1
	}
	return j.spreads[row]
}

// A trial is a cell with its solutions, one a fold.
type trial struct {
	Cell
	level     float64
	balance   float64       // the level of which the curve is the held-out rows' expectile
	effort    float64       // the most iterations of a fold, over what the level alone explains
	heldOut   []float64     // if the judge keeps them: each row's prediction, or NaN if no fold held it out
	solutions []mm.Solution // on entry to run, optional starts
}

func (j *judge) tol() float64 {
	if j.sample.Landmarks() > 0 {
		return rankingTol
	}
	return min(rankingTol*max(float64(len(j.y))/rankingRows, 1), loosestTol)
}

// run scores trials that share a bandwidth, as one batch.
func (j *judge) run(ctx context.Context, sigma2, tol float64, trials []*trial) error {
	var problems []mm.Problem
	limit := 0
	for _, t := range trials {
		limit = max(limit, int(j.mostEffort/2/math.Sqrt(t.level*(1-t.level))))
		for k := range j.folds {
			p := mm.Problem{Level: t.level, Lambda: t.Lambda, Split: k}
			if t.solutions != nil {
				p.Start = &t.solutions[k]
			}
			problems = append(problems, p)
		}
	}
	solutions, err := j.system.Solve(ctx, sigma2, problems, mm.Options{Tol: tol, MaxIter: limit, Rough: true, Observe: j.observe})
	if err != nil {
		return err
	}
	var rough []*trial
	tighter := tol
	work.Scoring.Run(ctx, func() float64 {
		for i, t := range trials {
			t.Sigma2, t.solutions = sigma2, nil
			for _, s := range solutions[i*len(j.folds):][:len(j.folds)] {
				t.solutions = append(t.solutions, s.Solution)
			}
			j.score(t)
			// On nearly noiseless data the penalty dominates the objective, and a gap
			// that is small beside it can still be large beside the held-out loss.
			if need := j.neededGap(t); t.Converged && t.solutions[0].Gap > gapSlack*need && tol > tightestTol {
				rough, tighter = append(rough, t), min(tighter/gapSlack, need)
			}
			for k := range t.solutions {
				t.solutions[k].Fitted = nil
			}
		}
		return 6 * float64(len(problems)*len(j.folds[0].held))
	})
	if len(rough) > 0 {
		return j.run(ctx, sigma2, max(tighter, tightestTol), rough)
	}
	return nil
}

func (j *judge) neededGap(t *trial) float64 {
	total := 0.0
	for _, v := range j.folds[0].train {
		total += v
	}
	return j.tol() * t.Loss * total / t.solutions[0].Objective
}

func (j *judge) score(t *trial) {
	t.Converged = true
	for _, s := range t.solutions {
		t.Converged = t.Converged && s.Converged
		if j.mostEffort > 0 {
			t.effort = max(t.effort, float64(s.Iterations)*2*math.Sqrt(t.level*(1-t.level)))
		}
	}
	if j.keeps {
		t.heldOut = slices.Repeat([]float64{math.NaN()}, len(j.y))
	}
	var under, all float64
	for k, f := range j.folds {
		for _, i := range f.held {
			r := j.weights[i] * (j.y[i] - t.solutions[k].Fitted[i])
			under, all = under+max(-r, 0), all+math.Abs(r)
			if j.keeps {
				t.heldOut[i] = t.solutions[k].Fitted[i]
			}
		}
	}
	t.balance = under / all
	t.Loss, t.SE, t.Below = j.heldOut(t.level, func(fold, row int) float64 { return t.solutions[fold].Fitted[row] })
}

func (j *judge) heldOut(level float64, predict func(fold, row int) float64) (mean, se, below float64) {
	// A part is what the standard error takes as independent: a fold, or a lone fold's row.
	type part struct{ loss, weight float64 }
	var parts []part
	total := 0.0
	for k, f := range j.folds {
		for n, i := range f.held {
			if n == 0 || len(j.folds) == 1 {
				parts = append(parts, part{})
			}
			r, v, p := j.spread(i)*(j.y[i]-predict(k, i)), j.weights[i], &parts[len(parts)-1]
			p.loss, p.weight, total = p.loss+v*mm.Loss(level, r), p.weight+v, total+v
			if r < 0 {
				below += v
			}
		}
	}
	for _, p := range parts {
		mean += p.loss / total
	}
	for _, p := range parts {
		se = math.Hypot(se, (p.loss-mean*p.weight)/total)
	}
	count := float64(len(parts))
	return mean, se * math.Sqrt(count/max(count-1, 1)), below / total
}

// constantLoss is the held-out loss of each fold's sample expectile.
func (j *judge) constantLoss(level float64) float64 {
	constants := make([]float64, len(j.folds))
	for k, f := range j.folds {
		constants[k], _ = mm.Expectile(j.y, f.train, level) // the solver has checked these
	}
	loss, _, _ := j.heldOut(level, func(fold, _ int) float64 { return constants[fold] })
	return loss
}

package auto

import (
	"context"
	"math"

	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
)

// learnAndFit returns a surface, and each row's held-out estimate.
//
// Scales learned on few rows flatter those rows' residuals. The plan may therefore learn them once
// without each fold. A fold is then held out under its own scales, and the surface has their mean.
func (f *fit) learnAndFit(ctx context.Context, s *sample, plan surfacePlan) (learned.Surface, []learned.Estimate, error) {
	all := upTo(len(s.y))
	sets := [][]int{all}
	if plan.relearn {
		sets = each(s.foldCount, func(fold int) []int { return where(all, func(row int) bool { return s.folds[row] != fold }) })
	}
	var own []*process
	var pooled *process
	if plan.earlier != nil {
		pooled = processOf(plan.earlier)
	} else {
		f.begin("learning", min(0.6, 10_000/float64(len(all))))
		work.Learning.Run(ctx, func() float64 {
			own, pooled = learn(ctx, s, plan.schedule, sets, f.Seed, f.set)
			return 0
		})
	}
	if ctx.Err() != nil {
		return learned.Surface{}, nil, ctx.Err()
	}
	f.begin("fitting", 1/float64(1+len(own)/2))
	whole, err := fitSurface(ctx, s, pooled, plan.shape, func(int) bool { return true }, f.Seed, f.set)
	if err != nil {
		return learned.Surface{}, nil, err
	}
	flattered := s.loss(each(len(all), func(i int) float64 { return whole.heldOut[i].Value }))
	for fold := 0; plan.relearn && fold < len(own); fold++ {
		f.begin("fitting", 1/float64(len(own)-fold))
		wanted := func(row int) bool { return s.folds[row] == fold }
		without, err := fitSurface(ctx, s, own[fold], plan.shape, wanted, f.Seed, f.set)
		if err != nil {
			return learned.Surface{}, nil, err
		}
		for _, row := range where(all, wanted) {
			whole.heldOut[row].Value, whole.heldOut[row].Deviation = without.heldOut[row].Value, without.heldOut[row].Deviation
		}
	}
	whole.Flattery = math.Sqrt(max(s.loss(each(len(all), func(i int) float64 { return whole.heldOut[i].Value }))/(flattered+1e-300), 1))
	if plan.earlier != nil {
		whole.Flattery = plan.earlier.Flattery
	}
	whole.shrink(s)
	return whole.finished(s), whole.heldOut, nil
}

// Chance alone leaves a good fit's slope short of 1, but not of this.
const soundSlope = 0.8

// shrink draws a surface towards the target's mean, 0, as far as its held-out values call for: by
// their slope Σ v·y·ŷ/Σ v·ŷ², if that is below a sound one. A fold's own values get the other folds' slope.
func (f *fittedSurface) shrink(s *sample) {
	cross, squares := make([]float64, s.foldCount+1), make([]float64, s.foldCount+1)
	for i, e := range f.heldOut {
		for fold := range cross {
			if fold != s.folds[i] {
				cross[fold], squares[fold] = cross[fold]+s.weights[i]*e.Value*s.y[i], squares[fold]+s.weights[i]*e.Value*e.Value
			}
		}
	}
	slope := func(fold int) float64 { return min(max(cross[fold]/(squares[fold]+1e-300)/soundSlope, 0), 1) }
	for i := range f.heldOut {
		f.heldOut[i].Value *= slope(s.folds[i])
	}
	f.Base = scaled(f.Base, slope(s.foldCount))
	for k, c := range f.Cells {
		f.Cells[k] = scaled(c, slope(s.foldCount))
	}
}

func processOf(s *learned.Surface) *process {
	return &process{s.Kernel, s.LinearPrior, s.Amplitude, s.Noise, s.NoiseSlopes, s.GroupPrior}
}

// adopt takes an earlier model's axes in place of the table's own. Those that reached to a column's
// least or greatest value reach as far as these rows do too.
func (t *table) adopt(earlier *learned.Model) {
	t.Axes, t.roles = nil, nil
	t.addFamily(number, earlier.Axes...)
	for k, a := range earlier.Axes {
		known := t.sorted(a.Column)
		if a.Form != learned.Ramp && a.Form != learned.Warp || len(known) == 0 {
			continue
		}
		low, high := usualRange(known, wildFeatureRanges)
		now, lowest, highest := between(a, low, high), true, true
		for _, other := range earlier.Axes {
			if other.Column == a.Column && other.Form == a.Form {
				lowest, highest = lowest && a.Low <= other.Low, highest && a.High >= other.High
			}
		}
		if lowest {
			t.Axes[k].Low = min(a.Low, now.Low)
		}
		if highest {
			t.Axes[k].High = max(a.High, now.High)
		}
	}
}

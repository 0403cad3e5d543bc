package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// pastLevels returns each period's level, about 0: a line with a few jumps, fitted together with an
// additive function of the other columns. With Δₖ = lₖ₊₁ − lₖ − slope·(tₖ₊₁ − tₖ), it minimises
//
//	Σ v·(y − βᵀu − l)² + ‖β‖² + Σ ωₖ·Δₖ².
//
// Setting ωₖ = cost/Δₖ² and solving again makes that a price for each jump (the adaptive ridge).
func (l *timeline) pastLevels(ctx context.Context, s *sample) ([]float64, error) {
	periods, on := len(l.ends), linalg.On{Team: work.TeamOf(ctx)}
	if periods < 4*l.perBlock {
		return make([]float64, periods), nil
	}
	r, all := newRidge(s, &process{linear: slices.Repeat([]float64{1}, len(s.Axes)), noise: 1}, nil), upTo(len(s.y))
	size := r.width()
	gram, byPeriod, space := r.gram(ctx, all, func(int) {}), linalg.New(periods+1, size+1), linalg.New(ridgeChunk, size+1)
	for rows := range slices.Chunk(all, ridgeChunk) {
		r.features(on.Team, space, rows, false)
		for i, row := range rows {
			linalg.Axpy(byPeriod.Row(l.period[row]), s.weights[row], space.Row(i))
		}
	}
	// β is eliminated: with RᵀR its own matrix, C = R⁻ᵀ·(its products with the periods, and with y).
	a, c := gram.View(0, 0, size, size), byPeriod.View(0, 0, periods+1, size).Transposed()
	for j := range size {
		a.Row(j)[j]++
		c.Set(j, periods, gram.At(j, size))
	}
	if on.Cholesky(a) != nil {
		return nil, errSingular
	}
	on.SolveUpper(linalg.Transpose, a, c)
	reduced := linalg.New(periods+1, periods+1)
	on.Gemm(linalg.Transpose, linalg.Plain, -1, c, c, 0, reduced)
	masses, sums := l.totals(s.y, s.weights)
	right := append(each(periods, func(k int) float64 { return sums[k] + reduced.At(k, periods) }), 0)
	for k := range periods + 1 { // the last unknown is the slope, over the whole span
		reduced.Set(k, periods, 0)
	}
	span, typical := l.middles[periods-1]-l.middles[0], float64(len(s.y))/float64(periods)
	stiffness, levels, cost := slices.Repeat([]float64{typical}, periods-1), make([]float64, periods+1), 0.0
	for round := 0; round < 20 && ctx.Err() == nil; round++ {
		system := reduced.Clone()
		system.Row(periods)[periods] = 1e-6
		for k, mass := range masses {
			system.Row(k)[k] += mass * (1 + 1e-6)
		}
		for k, w := range stiffness {
			at, by := [3]int{k, k + 1, periods}, [3]float64{-1, 1, -(l.middles[k+1] - l.middles[k]) / span}
			for i := range at {
				for j := i; j < 3; j++ {
					system.Row(at[i])[at[j]] += w * by[i] * by[j]
				}
			}
		}
		if on.Cholesky(system) != nil {
			return nil, errSingular
		}
		copy(levels, right)
		on.SolveUpper(linalg.Transpose, system, linalg.ColumnVector(levels))
		on.SolveUpper(linalg.Plain, system, linalg.ColumnVector(levels))
		if round == 0 {
			cost = l.jumpPrice(levels[:periods], float64(len(s.y)))
		}
		for k := range stiffness {
			jump := levels[k+1] - levels[k] - levels[periods]*(l.middles[k+1]-l.middles[k])/span
			stiffness[k] = min(cost/(jump*jump+1e-300), 1e7*typical) + 1e-6*typical
		}
	}
	levels = levels[:periods]
	linalg.Narrow(levels, levels, mean(levels, masses))
	return levels, ctx.Err()
}

// The median of the square of a standard normal value.
const medianSquare = 0.455

// jumpPrice returns Schwarz's price of a parameter, in squared error. It takes a row's variance from
// the steps between whole blocks' means, which a few jumps or a slope do not raise.
func (l *timeline) jumpPrice(byPeriod []float64, mass float64) float64 {
	if len(byPeriod) < 3*l.perBlock {
		return math.Inf(1)
	}
	means := each(len(byPeriod)/l.perBlock, func(b int) float64 { return mean(byPeriod[b*l.perBlock:][:l.perBlock], nil) })
	steps := each(len(means)-1, func(b int) float64 { return means[b+1] - means[b] })
	usual := median(steps)
	variance := median(each(len(steps), func(b int) float64 { return square(steps[b] - usual) })) / medianSquare / 2
	return math.Log(float64(len(byPeriod))) * variance * mass / float64(len(means))
}

package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model/learned"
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
		if round == 0 { // about Schwarz's price, for the variance that whole blocks show
			cost = math.Log(float64(periods)) * l.blockVariance(levels[:periods]) * typical * float64(l.perBlock)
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

// blockVariance returns that of a block's mean about the level, which a few jumps or a slope do not raise.
func (l *timeline) blockVariance(byPeriod []float64) float64 {
	means := each(len(byPeriod)/l.perBlock, func(b int) float64 { return mean(byPeriod[b*l.perBlock:][:l.perBlock], nil) })
	steps := each(len(means)-1, func(b int) float64 { return means[b+1] - means[b] })
	usual := median(steps)
	return median(each(len(steps), func(b int) float64 { return square(steps[b] - usual) })) / medianSquare / 2
}

// A rule forecasts the level from the past. Both its start and its slope are least squares, with
// weights that halve every so many periods. A slope's life of 0 means none.
type rule struct{ levelLife, slopeLife float64 }

// A line is a level at a time, and a slope.
type line struct{ time, level, slope float64 }

func (f line) at(time float64) float64 { return f.level + f.slope*(time-f.time) }

// A series is what the other columns leave of the target, by period.
type series struct {
	*timeline
	masses, sums []float64
}

// forecasts returns a rule's line after each period.
func (e series) forecasts(r rule) []line {
	// Running means and co-moments, which keep their digits however late the time.
	type past struct{ mass, time, value, squares, products float64 }
	add := func(p past, k int, life float64) past {
		keep, w := math.Exp2(-1/life), e.masses[k]
		p.mass = keep*p.mass + w
		dt, dv, share := e.middles[k]-p.time, e.sums[k]/w-p.value, w/p.mass
		return past{p.mass, p.time + share*dt, p.value + share*dv, keep*p.squares + w*(1-share)*dt*dt, keep*p.products + w*(1-share)*dt*dv}
	}
	var near, far past
	return each(len(e.ends), func(k int) line {
		near, far = add(near, k, r.levelLife), add(far, k, r.slopeLife)
		f := line{near.time, near.value, 0}
		if r.slopeLife > 0 && k >= 2*e.perBlock && far.squares > 0 {
			f.slope = far.products / far.squares
		}
		return f
	})
}

// Forecasts are validated as far ahead as this part of the rows: one block of the default five folds.
const horizonParts = 6

func (e series) horizon() int { return max(len(e.ends)/horizonParts, 1) }

// losses returns a rule's squared errors of the periods ahead, for each origin after the first quarter, and their weight.
func (e series) losses(r rule) (losses []float64, mass float64) {
	lines, periods := e.forecasts(r), len(e.ends)
	for origin := periods / 4; origin < periods-1; origin++ {
		loss := 0.0
		for k := origin + 1; k <= min(origin+e.horizon(), periods-1); k++ {
			loss, mass = loss+e.masses[k]*square(e.sums[k]/e.masses[k]-lines[origin].at(e.middles[k])), mass+e.masses[k]
		}
		losses = append(losses, loss)
	}
	return losses, mass
}

const (
	// A rule must save this share of the rows' squared error to replace a simpler one,
	leastRuleGain = 0.02
	// and a trend must also do better from this share of the origins.
	trendWins = 2.0 / 3
)

// bestRule returns the rule with the least error ahead. noise is the rows' variance within a period.
func (e series) bestRule(noise float64) rule {
	forever, periods := math.Inf(1), float64(len(e.ends))
	best := rule{forever, 0}
	least, mass := e.losses(best)
	total := func(losses []float64) float64 { return mean(losses, nil)*float64(len(losses)) + noise*mass }
	for _, slopeLives := range [][]float64{{0}, {forever, periods / 4, periods / 12}} {
		simpler, bar := least, (1-leastRuleGain)*total(least)
		for _, slopeLife := range slopeLives {
			for life := 2 * periods; life >= 1 && (slopeLife == 0 || e.column >= 0); life /= 2 {
				losses, _ := e.losses(rule{life, slopeLife})
				wins := len(where(upTo(len(losses)), func(k int) bool { return losses[k] < simpler[k] }))
				if total(losses) < bar && (slopeLife == 0 || float64(wins) >= trendWins*float64(len(losses))) {
					best, least, bar = rule{life, slopeLife}, losses, total(losses)
				}
			}
		}
	}
	return best
}

// drift returns how fast the variance of a block's mean error grows with the time ahead. It goes
// by medians, so a single jump in the past does not widen every band.
func (e series) drift(lines []line) float64 {
	var first, products, squares float64
	for ahead := 0; ahead < e.horizon(); ahead += e.perBlock {
		var errors, times []float64
		for origin := len(lines) / 4; origin+ahead+e.perBlock < len(lines); origin++ {
			var sum, mass float64
			for k := origin + ahead + 1; k <= origin+ahead+e.perBlock; k++ {
				sum, mass = sum+e.sums[k]-e.masses[k]*lines[origin].at(e.middles[k]), mass+e.masses[k]
			}
			errors, times = append(errors, square(sum/mass)), append(times, e.ends[origin+ahead]-e.ends[origin])
		}
		if errors == nil {
			break
		}
		variance, time := median(errors)/medianSquare, median(times)
		if ahead == 0 {
			first = variance
		}
		products, squares = products+time*(variance-first), squares+time*time
	}
	return max(products, 0) / (squares + 1e-300)
}

// A forecaster is the level's past, and the rule for its future.
type forecaster struct {
	*timeline
	rule
	clock learned.Clock
	lines []line // by period, the forecast after it
}

// newForecaster chooses the rule for what held-out centres leave of the target.
func (l *timeline) newForecaster(levels, left, weights []float64) *forecaster {
	e := series{timeline: l}
	e.masses, e.sums = l.totals(left, weights)
	noise := mean(each(len(left), func(i int) float64 { return square(left[i] - e.sums[l.period[i]]/e.masses[l.period[i]]) }), weights)
	f, last := &forecaster{timeline: l, rule: e.bestRule(noise)}, len(l.ends)-1
	f.lines = e.forecasts(f.rule)
	f.clock = learned.Clock{
		Column: l.column, Times: l.ends, Levels: levels, Level: f.lines[last].at(l.ends[last]), Slope: f.lines[last].slope,
		Drift: e.drift(f.lines), Reach: l.ends[last] - l.ends[max(last-e.horizon(), 0)],
	}
	return f
}

// from returns a row's level and its variance, as a model fitted up to some period would give them.
func (f *forecaster) from(origin, row int) (level, variance float64) {
	c := f.clock
	c.Times, c.Level, c.Slope = f.ends[:origin+1], f.lines[origin].at(f.ends[origin]), f.lines[origin].slope
	if f.column < 0 {
		return c.At(math.NaN())
	}
	return c.At(f.times[row])
}

// heldOut returns a row's level as forecast before its block began. The first blocks have too little past.
func (f *forecaster) heldOut(row int) float64 {
	if f.block(row) < 2 {
		return f.clock.Levels[f.period[row]]
	}
	level, _ := f.from(f.block(row)*f.perBlock-1, row)
	return level
}

package auto

import (
	"math"

	"github.com/kere-go/kere/path/model/learned"
)

// A rule forecasts the level from the past. Both its start and its slope are least squares, with
// weights that halve every so many periods. A slope's life of 0 means none. A level's life of 0
// means the mean since the last jump.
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
	if r.levelLife == 0 {
		return e.sinceJumps()
	}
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

// sinceJumps returns, after each period, the mean since the last jump that the periods so far show.
// That is the split which lowers their squared error the most, if it does by three times Schwarz's price.
// The first periods after it must each lie nearer the new mean, so that one wild row is no jump.
func (e series) sinceJumps() []line {
	periods, start := len(e.ends), 0
	masses, sums := make([]float64, periods+1), make([]float64, periods+1)
	for k, mass := range e.masses {
		masses[k+1], sums[k+1] = masses[k]+mass, sums[k]+e.sums[k]
	}
	meanOf := func(from, to int) float64 { return (sums[to] - sums[from]) / (masses[to] - masses[from]) }
	price := 3 * e.jumpPrice(each(periods, func(k int) float64 { return e.sums[k] / e.masses[k] }), masses[periods])
	return each(periods, func(k int) line {
		most, from := price, start
		for split := from + 1; split < k; split++ {
			old, latest := meanOf(from, split), meanOf(split, k+1)
			moved := func(j int) bool { return math.Abs(meanOf(j, j+1)-latest) < math.Abs(meanOf(j, j+1)-old) }
			before, after := masses[split]-masses[from], masses[k+1]-masses[split]
			if saved := square(old-latest) * before * after / (before + after); saved > most && moved(split) && moved(split+1) {
				most, start = saved, split
			}
		}
		return line{level: meanOf(start, k+1)}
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
	// and must do better from this share of the origins, lest the few just after a jump decide.
	levelWins, trendWins = 0.5, 2.0 / 3
)

// bestRule returns the rule with the least error ahead. noise is the rows' variance within a period.
func (e series) bestRule(noise float64) rule {
	forever, periods := math.Inf(1), float64(len(e.ends))
	best := rule{forever, 0}
	least, mass := e.losses(best)
	total := func(losses []float64) float64 { return mean(losses, nil)*float64(len(losses)) + noise*mass }
	// This is the same rule until the first jump, and so needs no margin: a jump near the end has few periods to prove it.
	if losses, _ := e.losses(rule{}); total(losses) < total(least) {
		best, least = rule{}, losses
	}
	var flat, sloping []rule
	for life := 2 * periods; life >= 1; life /= 2 {
		flat = append(flat, rule{life, 0})
		if e.column >= 0 {
			sloping = append(sloping, rule{life, forever}, rule{life, periods / 4}, rule{life, periods / 12})
		}
	}
	for k, rules := range [][]rule{flat, sloping} {
		leastWins := []float64{levelWins, trendWins}[k]
		simpler, bar := least, (1-leastRuleGain)*total(least)
		for _, r := range rules {
			losses, _ := e.losses(r)
			wins := len(where(upTo(len(losses)), func(k int) bool { return losses[k] < simpler[k] }))
			if total(losses) < bar && float64(wins) >= leastWins*float64(len(losses)) {
				best, least, bar = r, losses, total(losses)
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

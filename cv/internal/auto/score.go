package auto

import (
	"math"
	"slices"

	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/model/learned"
)

// A Score is how one output did on held-out rows.
type Score struct {
	// Level is the output's own or, for a quantile, that of the expectile which it typically equals.
	Level float64
	// Loss is the mean expectile loss at that level, and SE its standard error across the folds.
	Loss, SE, ConstantLoss float64
	Below                  float64 // the share of rows under the output
	Constant               float64 // the training targets' own expectile

	gain float64 // the share of a constant's loss that it saves; for a quantile, of its pinball loss
}

// A heldRow is a row as a model fitted without it would see it.
type heldRow struct {
	learned.Place
	shocks    *learned.Shocks
	y, weight float64
	fold      int
}

// Outputs are scored on at most so many rows.
const scoredRows = 50_000

// scores returns those of the levels, and then of the quantiles. In time order, a fold's constant
// is from the folds before it, and fold 0 is not scored.
func scores(m *learned.Model, rows []heldRow, o Options) []Score {
	outputs, folds := len(o.Levels)+len(o.Quantiles), o.FoldCount
	if o.TimeOrdered {
		folds++
	}
	// The targets in order give any fold's constant in one pass.
	rows = slices.Clone(rows)
	slices.SortStableFunc(rows, func(a, b heldRow) int { return byDistance(neighbour{a.y, 0}, neighbour{b.y, 0}) })
	scored := slices.DeleteFunc(slices.Clone(rows), func(r heldRow) bool { return o.TimeOrdered && r.fold == 0 })
	if len(scored) == 0 { // all at one time
		scored = rows
	}
	var law learned.Law
	predictions := each(len(scored), func(i int) []float64 {
		law.Set(&m.Target, scored[i].shocks, scored[i].Place)
		return each(outputs, func(k int) float64 {
			if k < len(o.Levels) {
				return law.Expectile(o.Levels[k])
			}
			return law.Quantile(o.Quantiles[k-len(o.Levels)])
		})
	})
	constants := each(folds+1, func(fold int) func(float64) float64 {
		return expectiles(rows, func(r heldRow) bool { return r.fold < fold || r.fold > fold && !o.TimeOrdered })
	})
	return each(outputs, func(k int) (s Score) {
		if k < len(o.Levels) {
			s.Level = o.Levels[k]
		} else {
			s.Level = m.Level(o.Quantiles[k-len(o.Levels)])
		}
		own := each(folds+1, func(fold int) float64 { return constants[fold](s.Level) })
		losses, masses, total := make([]float64, folds), make([]float64, folds), 0.0
		for i, r := range scored {
			losses[r.fold] += r.weight * mm.Loss(s.Level, r.y-predictions[i][k])
			s.ConstantLoss += r.weight * mm.Loss(s.Level, r.y-own[r.fold])
			masses[r.fold], total = masses[r.fold]+r.weight, total+r.weight
			if r.y < predictions[i][k] {
				s.Below += r.weight
			}
		}
		s.Loss, s.ConstantLoss, s.Below, s.Constant = mean(losses, nil)*float64(folds)/total, s.ConstantLoss/total, s.Below/total, own[folds]
		s.gain = (s.ConstantLoss - s.Loss) / (s.ConstantLoss + 1e-300)
		if k >= len(o.Levels) {
			s.gain = pinballGain(scored, o.Quantiles[k-len(o.Levels)], func(i int) float64 { return predictions[i][k] })
		}
		for fold, loss := range losses {
			s.SE = math.Hypot(s.SE, (loss-s.Loss*masses[fold])/total)
		}
		s.SE *= math.Sqrt(float64(o.FoldCount) / float64(max(o.FoldCount-1, 1)))
		return s
	})
}

// pinballGain is over the rows' own p-quantile. They ascend in y.
func pinballGain(rows []heldRow, p float64, predicted func(i int) float64) float64 {
	var total, loss, constantLoss float64
	for _, r := range rows {
		total += r.weight
	}
	at := 0
	for below := rows[0].weight; below < p*total && at+1 < len(rows); below += rows[at].weight {
		at++
	}
	pinball := func(r float64) float64 { return max(p*r, (p-1)*r) }
	for i, r := range rows {
		loss, constantLoss = loss+r.weight*pinball(r.y-predicted(i)), constantLoss+r.weight*pinball(r.y-rows[at].y)
	}
	return (constantLoss - loss) / (constantLoss + 1e-300)
}

// expectiles returns the sample expectile, by level, of some of the rows, which ascend in y. With
// the rows up to k below it, e is the mean under weights 1 − level there and level above.
func expectiles(rows []heldRow, counts func(heldRow) bool) func(level float64) float64 {
	y, masses, sums := []float64{}, []float64{0}, []float64{0}
	origin := rows[len(rows)/2].y
	for _, r := range rows {
		if k := len(y); counts(r) {
			y, masses, sums = append(y, r.y-origin), append(masses, masses[k]+r.weight), append(sums, sums[k]+r.weight*(r.y-origin))
		}
	}
	return func(level float64) float64 {
		n := len(y)
		if n == 0 {
			return origin
		}
		at := func(k int) float64 {
			return (level*sums[n] + (1-2*level)*sums[k]) / (level*masses[n] + (1-2*level)*masses[k])
		}
		lo, hi := 0, n
		for lo < hi {
			if mid := (lo + hi) / 2; y[mid] < at(mid) {
				lo = mid + 1
			} else {
				hi = mid
			}
		}
		return origin + at(lo)
	}
}

// heldRows returns the rows to score. Rows in time are forecast from the start of their fold.
func (f *fit) heldRows(y []float64, shocks []shock, without []*learned.Shocks, future *forecaster) (held []heldRow) {
	for _, i := range evenly(len(shocks), scoredRows) {
		row := heldRow{shocks[i].Place, without[f.folds[i]], y[f.rows[i]], f.weights[i], f.Folds[f.rows[i]]}
		row.Centre -= (1 - 1/f.flattery()) * shocks[i].value * row.Spread
		if future != nil {
			parts, periods := f.FoldCount+1, len(future.ends)
			row.fold = min(future.period[i]*parts/periods, future.period[i])
			if origin := min(ceilDiv(row.fold*periods, parts), future.period[i]) - 1; origin >= 0 {
				level, variance := future.from(origin, i)
				row.Centre, row.Variance = row.Centre-future.heldOut(i)+level, variance
			}
		}
		held = append(held, row)
	}
	return held
}

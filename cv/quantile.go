package cv

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

const (
	fewTailRows = 20 // their count is then uncertain by over a fifth
	// Held-out rows that lie so many times as far out as the level implies get a warning.
	mildShortfall = 2.5
	// Taylor's identity divides by 1 − 2ω, so near 0.5 it magnifies every error.
	nearMiddle = 0.1
)

// finishQuantile slides a calibrated quantile onto any ties that hold it, and gives it a
// shortfall if its level allows one. It returns what a user should know of it.
func finishQuantile(c *curve, s *scorer, piles []pile) (warnings []string) {
	p, rows := c.probability, s.effectiveRows()
	warn := func(format string, a ...any) {
		warnings = append(warnings, fmt.Sprintf("quantile %v: ", p)+fmt.Sprintf(format, a...))
	}
	becauseOfTies := ""
	if piles != nil {
		becauseOfTies = fmt.Sprintf(" (%v)", slices.MaxFunc(piles, func(a, b pile) int { return cmp.Compare(a.share, b.share) }))
	}
	if inTail := min(p, 1-p) * rows; inTail < fewTailRows {
		warn("only about %.0f held-out rows lie in this tail, too few to calibrate it well", inTail)
	}
	missed := math.Abs(c.Below-p) > coverageError(p, rows)+1/rows
	tied := slices.IndexFunc(piles, func(ties pile) bool { return ties.holds(p) })
	if tied >= 0 {
		warn("%v, so this quantile often lies there; no output passes it", piles[tied])
		slideOntoPile(c, s, piles[tied], !missed)
	} else if missed {
		warn("no level puts that share of the held-out rows below the curve; the nearest puts %.4g%s", c.Below, becauseOfTies)
	}

	outward, excess := (c.level-0.5)*math.Copysign(1, p-0.5), logit(s.levelOf(c.predicted))-logit(c.level)
	c.shortfall = p != 0.5 && outward >= nearMiddle
	switch {
	case p == 0.5:
		warn("no shortfall, because the median has no tail")
	case outward < -nearMiddle:
		warn("no shortfall, because it lies on the other side of the mean, at level %.3g%s", c.level, becauseOfTies)
	case !c.shortfall:
		warn("no shortfall, because its level %.3g is too near the middle for the identity that gives one", c.level)
	case math.Copysign(1, 0.5-p)*excess > math.Log(mildShortfall) && tied < 0:
		warn("the shortfall is too mild: held-out rows lie %.0f times as far beyond the curve as its level implies; more rows would help", math.Exp(math.Abs(excess)))
	}
	return warnings
}

// levelOf returns the level of which the predictions are the held rows' expectile: Σ v·r₋ / Σ v·|r|.
func (s *scorer) levelOf(predicted []float64) float64 {
	var under, all float64
	for k, i := range s.held {
		r := s.weights[i] * (s.y[i] - predicted[k])
		under, all = under+max(-r, 0), all+math.Abs(r)
	}
	return under / all
}

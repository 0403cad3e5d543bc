package old

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
)

const (
	// Coverage counts signs of residuals, which settle later than a loss does.
	calibrationTol   = 1e-5
	calibrationSteps = 14   // enough for bisection alone
	fewTailRows      = 20   // their count is then uncertain by over a fifth
	extremeLevel     = 1e-7 // nearer to 0 or 1, no fit converges
	// In logits: the usual slope of coverage in the level, its limits, and the longest step.
	usualCoverageSlope, leastSlope, mostSlope, longestLevelStep = 0.7, 0.2, 2, 2
	// A level that has moved this far, in logits, tries larger λ while each gains this share.
	retuneDistance, retuneGain = 1, 0.05
	// Held-out rows that lie so many times as far out as the level implies get a warning.
	mildShortfall = 2.5
	// Taylor's identity divides by 1 − 2ω, so near 0.5 it magnifies every error.
	nearMiddle = 0.1
)

// gaussianLevel returns the level whose expectile is the p-quantile of a normal law.
func gaussianLevel(p float64) float64 {
	z := math.Sqrt2 * math.Erfinv(2*p-1)
	below := math.Exp(-z*z/2)/math.Sqrt(2*math.Pi) + z*p // E(z − Z)₊
	if level := below / (2*below - z); level > 0 && level < 1 {
		return min(max(level, extremeLevel), 1-extremeLevel)
	}
	return min(max(p, extremeLevel), 1-extremeLevel)
}

func logit(p float64) float64 { return math.Log(p / (1 - p)) }

// calibrate moves each quantile's level, at its tuned σ², until the asked share
// of the held-out rows falls below the curve.
func (f *fitter) calibrate(ctx context.Context) error {
	if len(f.Quantiles) == 0 {
		return nil
	}
	f.meter.begin("calibrating", 0.4)
	f.judge.observe, f.judge.mostEffort = nil, 0
	var total, squares float64
	for _, fold := range f.judge.folds {
		for _, i := range fold.held {
			v := f.judge.weights[i]
			total, squares = total+v, squares+v*v
		}
	}
	rows := total * total / squares // Kish's effective number
	for k, p := range f.Quantiles {
		c, tail := f.curves[len(f.Levels)+k], min(p, 1-p)
		se := math.Sqrt(p * (1 - p) / rows)
		if err := f.findLevel(ctx, c, rows, max(0.5/rows, se/10)); err != nil {
			return err
		}
		if tail*rows < fewTailRows {
			f.warn("quantile %v: only about %.0f held-out rows lie in this tail, too few to calibrate it well", p, tail*rows)
		}
		missed, tied := math.Abs(c.best.Below-p) > se+1/rows, slices.IndexFunc(f.piles, func(ties pile) bool { return ties.holds(p) })
		if tied >= 0 {
			f.warn("quantile %v: %v, so this quantile often lies there; no output passes it", p, f.piles[tied])
			f.slideOntoPile(c, f.piles[tied], !missed)
		} else if missed {
			f.warn("quantile %v: no level puts that share of the held-out rows below the curve; the nearest puts %.4g%s", p, c.best.Below, f.becauseOfTies())
		}
		f.offerShortfall(c, tied >= 0)
		f.meter.set(float64(k+1) / float64(len(f.Quantiles)))
	}
	return nil
}

// becauseOfTies ends a warning with the largest pile, if there is one.
func (f *fitter) becauseOfTies() string {
	if f.piles == nil {
		return ""
	}
	return fmt.Sprintf(" (%v)", slices.MaxFunc(f.piles, func(a, b pile) int { return cmp.Compare(a.share, b.share) }))
}

// offerShortfall gives a quantile a shortfall if its level allows one.
func (f *fitter) offerShortfall(c *curve, amongTies bool) {
	p := c.probability
	outward, excess := (c.level-0.5)*math.Copysign(1, p-0.5), logit(c.best.balance)-logit(c.level)
	switch c.shortfall = p != 0.5 && outward >= nearMiddle; {
	case p == 0.5:
		f.warn("quantile 0.5: no shortfall, because the median has no tail")
	case outward < -nearMiddle:
		f.warn("quantile %v: no shortfall, because it lies on the other side of the mean, at level %.3g%s", p, c.level, f.becauseOfTies())
	case !c.shortfall:
		f.warn("quantile %v: no shortfall, because its level %.3g is too near the middle for the identity that gives one", p, c.level)
	case math.Copysign(1, 0.5-p)*excess > math.Log(mildShortfall) && !amongTies:
		f.warn("quantile %v: the shortfall is too mild: held-out rows lie %.0f times as far beyond the curve as its level implies; more rows would help", p, math.Exp(math.Abs(excess)))
	}
}

// findLevel takes secant steps in logits, where coverage is nearly linear in the level,
// and keeps the closest trial. Coverage is a step function, so it bisects if they misbehave.
func (f *fitter) findLevel(ctx context.Context, c *curve, rows, closeEnough float64) error {
	limit := math.Log(1e3 * rows) // beyond that, one row outweighs all the others a thousandfold
	miss := func(t *trial) float64 {
		return logit(min(max(t.Below, 0.25/rows), 1-0.25/rows)) - logit(c.probability)
	}
	start := logit(c.level)
	lo, hi, slope, last := -limit, limit, usualCoverageSlope, c.best
	for step := 0; step < calibrationSteps && math.Abs(c.best.Below-c.probability) > closeEnough; step++ {
		at := logit(last.level)
		if last.Below < c.probability {
			lo = at
		} else {
			hi = at
		}
		next := at - min(max(miss(last)/slope, -longestLevelStep), longestLevelStep)
		if !(next > lo && next < hi) {
			next = (lo + hi) / 2
		}
		t, err := f.tryLevel(ctx, last, 1/(1+math.Exp(-next)), math.Abs(next-start) > retuneDistance && f.lattice.lambda.list == nil)
		if err != nil {
			return err
		}
		if !t.Converged {
			break // the closest so far stands, and the caller warns of its miss
		}
		if t.Lambda == last.Lambda {
			slope = min(max((miss(t)-miss(last))/(next-at), leastSlope), mostSlope)
		} else {
			lo, hi = -limit, limit
		}
		last = t
		if math.Abs(t.Below-c.probability) < math.Abs(c.best.Below-c.probability) {
			c.best, c.level = t, t.level
		}
	}
	return nil
}

// tryLevel scores a level from the trial before. Far from the level that λ was tuned for,
// a curve can be much too rough, so with retune set it raises λ for as long as that pays.
func (f *fitter) tryLevel(ctx context.Context, from *trial, level float64, retune bool) (best *trial, err error) {
	for lambda := from.Lambda; ; lambda *= math.Sqrt(10) {
		t := &trial{Cell: Cell{Lambda: lambda}, level: level, solutions: from.solutions}
		if err := f.judge.run(ctx, from.Sigma2, calibrationTol, []*trial{t}); err != nil {
			return nil, err
		}
		if best != nil && !(t.rank() < (1-retuneGain)*best.rank()) {
			return best, nil
		}
		if best, from = t, t; !retune {
			return best, nil
		}
	}
}

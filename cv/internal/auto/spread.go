package auto

import (
	"context"
	"math"

	"github.com/kere-go/kere/path/model/learned"
)

const (
	// The root of the spread stays above this share of its mean, lest one row's shock outweigh the rest.
	leastRootShare = 0.3
	// The spread is smooth, and a few landmarks hold it. With cells, it could read a row's own target
	// from the residuals of its nearest neighbours.
	spreadLandmarks = 200
)

// fitSpread fits the size of the centre's held-out residuals, and returns each row's held-out spread.
// It fits their roots, which a wild one moves little.
func (f *fit) fitSpread(ctx context.Context, centres []learned.Estimate, residuals []float64) (heldOut []float64, err error) {
	n, spread := len(residuals), &f.Model.Spread
	roots := each(n, func(i int) float64 { return math.Sqrt(math.Abs(residuals[i])) })
	spread.LeastScatter = 0.2*square(mean(roots, f.weights)) + 1e-12
	signs := each(n, func(i int) [3]float64 { return spread.Signs(centres[i]) })
	spread.Powers, spread.Origin = fitPowers(signs, roots, f.weights), 1
	for i := range roots {
		roots[i] /= math.Sqrt(spread.At(centres[i], 0))
	}
	spread.Origin, spread.Unit = moments(roots, f.weights)
	spread.Least = max(leastRootShare*spread.Origin, 1e-9)
	s := f.sample
	s.y = each(n, func(i int) float64 { return (roots[i] - spread.Origin) / max(spread.Unit, 1e-9) })
	var values []learned.Estimate
	spread.Surface, values, err = f.learnAndFit(ctx, &s, f.plan.spread)
	if err != nil {
		return nil, err
	}
	return each(n, func(i int) float64 { return spread.At(centres[i], values[i].Value) }), nil
}

// fitPowers minimises Σ v·(root·exp(−η) + η), for η = c + ½·powersᵀsigns, by Newton steps in one
// power at a time. None may be negative: a held-out scatter falls as a row's own residual grows.
func fitPowers(signs [][3]float64, roots, weights []float64) (powers [3]float64) {
	// The loss is a likelihood once divided by the roots' squared coefficient of variation.
	const mostPower, priorDeviation, variation = 1.5, 0.7, 0.25
	rows := evenly(len(roots), designRows)
	ratios, weights := pick(roots, rows), pick(weights, rows)
	for step := range 24 {
		k := step % 3
		sign, typical := each(len(rows), func(i int) float64 { return signs[rows[i]][k] / 2 }), mean(ratios, weights)
		if !(typical > 0) {
			break
		}
		curvature := variation / square(priorDeviation)
		centre, slope := mean(sign, weights), curvature*powers[k]
		for i, v := range sign {
			slope += weights[i] * (1 - ratios[i]/typical) * (v - centre)
			curvature += weights[i] * max(ratios[i]/typical, 0.5) * square(v-centre)
		}
		next := min(max(powers[k]-slope/curvature, 0), mostPower)
		for i, v := range sign {
			ratios[i] *= math.Exp((powers[k] - next) * v)
		}
		powers[k] = next
	}
	return powers
}

// fitSkew fits the shocks' signs by a sum of one function of each column, if that foretells
// them. It returns the slopes, and sets each shock's held-out value.
func (f *fit) fitSkew(ctx context.Context, shocks []shock) ([]float64, error) {
	s := f.sample
	s.y, s.weights = make([]float64, len(f.y)), make([]float64, len(f.y))
	for _, z := range shocks {
		s.y[z.row], s.weights[z.row] = math.Copysign(1, z.value), z.weight
	}
	cell, heldOut, err := additive(ctx, &s)
	if _, deviation := moments(s.y, s.weights); err != nil || s.loss(heldOut) > 0.997*square(deviation) {
		return make([]float64, len(f.Axes)), err
	}
	for i, z := range shocks {
		shocks[i].Skew = heldOut[z.row] - cell.Constant - cell.Intercept
	}
	return cell.Linear, nil
}

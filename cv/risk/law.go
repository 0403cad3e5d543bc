package risk

import (
	"math"
	"slices"
)

// priorDays is what the logistic law counts for beside a sample. Scaled daily returns of most
// assets are close to it, and one year's own tail is mostly luck.
const priorDays = 500

// A law gives the lower quantiles of shocks with a median of zero. They are a weighted mean of a
// sample's, and of those of the logistic law with the sample's mean size.
type law struct {
	sample []float64 // ascending
	// logistic is that law's scale, and excess the scale of the sample's exponential tail.
	logistic, excess float64
}

// newLaw sorts the shocks, and keeps them.
func newLaw(shocks []float64) law {
	const worst = 10 // enough for a mean, and still a tail of MinDays
	slices.Sort(shocks)
	return law{shocks, mean(absolute(shocks)) / (2 * math.Ln2), shocks[worst] - mean(shocks[:worst])}
}

// quantile takes the sample's i-th value as its quantile at i/(n+1), since a new value has that
// chance of being lower. Below the first, the sample goes on as an exponential tail.
func (l law) quantile(p float64) float64 {
	p = max(p, math.SmallestNonzeroFloat64)
	days := float64(len(l.sample))
	place := p * (days + 1)
	own := l.sample[0] + l.excess*math.Log(place)
	if i := int(place); i >= 1 {
		own = l.sample[i-1] + (place-float64(i))*(l.sample[i]-l.sample[i-1])
	}
	return (days*own + priorDays*l.logistic*math.Log(p/(1-p))) / (days + priorDays)
}

// meanQuantile returns the mean of the quantiles between two probabilities of at most 0.5.
func (l law) meanQuantile(from, to float64) (sum float64) {
	const points = 1000 // of the midpoint rule, which then errs by less than 0.1%
	for k := range points {
		sum += l.quantile(from + (to-from)*(float64(k)+0.5)/points)
	}
	return sum / points
}

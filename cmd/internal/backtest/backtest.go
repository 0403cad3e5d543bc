// Package backtest holds the tests of risk forecasts. Each takes its rows one at a time,
// in order, in constant memory.
package backtest

import "math"

// A Result is a statistic and its p-value.
type Result struct {
	Statistic float64 `json:"statistic"`
	P         float64 `json:"p_value"`
}

// Rejects reports significance at the 5% level.
func (r Result) Rejects() bool { return r.P < 0.05 }

func chiSquared1(statistic float64) Result {
	statistic = max(statistic, 0)
	return Result{statistic, math.Erfc(math.Sqrt(statistic / 2))}
}

// Breaches counts the rows on which a quantile forecast was breached.
type Breaches struct {
	Rows, Count int
	pairs       [2][2]float64 // by whether a row was a breach, and whether the next was
	last        int
}

// Add takes the next row.
func (b *Breaches) Add(breach bool) {
	state := 0
	if breach {
		state = 1
	}
	if b.Rows > 0 {
		b.pairs[b.last][state]++
	}
	b.Rows, b.Count, b.last = b.Rows+1, b.Count+state, state
}

// logLikelihood is that of so many misses and hits, at a rate of hits.
func logLikelihood(misses, hits, rate float64) (sum float64) {
	if misses > 0 {
		sum += misses * math.Log1p(-rate)
	}
	if hits > 0 {
		sum += hits * math.Log(rate)
	}
	return sum
}

func bestLogLikelihood(misses, hits float64) float64 {
	return logLikelihood(misses, hits, hits/(misses+hits))
}

// Kupiec tests that breaches come at the given rate.
func (b *Breaches) Kupiec(rate float64) Result {
	misses, hits := float64(b.Rows-b.Count), float64(b.Count)
	return chiSquared1(2 * (bestLogLikelihood(misses, hits) - logLikelihood(misses, hits, rate)))
}

// Independence is Christoffersen's test that a breach says nothing about the next row.
func (b *Breaches) Independence() Result {
	n := b.pairs
	apart := bestLogLikelihood(n[0][0], n[0][1]) + bestLogLikelihood(n[1][0], n[1][1])
	return chiSquared1(2 * (apart - bestLogLikelihood(n[0][0]+n[1][0], n[0][1]+n[1][1])))
}

// Clustered reports whether a breach is likelier after a breach than otherwise.
func (b *Breaches) Clustered() bool {
	return b.pairs[1][1]*b.pairs[0][0] > b.pairs[0][1]*b.pairs[1][0]
}

// ConditionalCoverage is Christoffersen's joint test of rate and independence.
func (b *Breaches) ConditionalCoverage(rate float64) Result {
	statistic := b.Kupiec(rate).Statistic + b.Independence().Statistic
	return Result{statistic, math.Exp(-statistic / 2)}
}

// Calibration is Nolde and Ziegel's simple calibration test of an expectile forecast:
// w(r)·r has mean zero if the forecast is right.
type Calibration struct {
	// Sum is positive where the forecasts are too low.
	Sum     float64
	squares float64
}

// Add takes a row's residual, y minus the forecast.
func (c *Calibration) Add(level, residual, weight float64) {
	if residual <= 0 {
		level = 1 - level
	}
	v := weight * level * residual
	c.Sum, c.squares = c.Sum+v, c.squares+v*v
}

// Test returns the Wald statistic.
func (c *Calibration) Test() Result {
	if c.squares == 0 {
		return chiSquared1(0)
	}
	return chiSquared1(c.Sum / c.squares * c.Sum)
}

// A Comparison is Diebold and Mariano's test that two forecasts have the same mean loss.
type Comparison struct {
	// Lags is the reach of Newey and West's allowance for autocorrelation. One-step
	// forecasts need none. Set it before the first Add.
	Lags int

	n, sum        float64
	unit          float64   // the first difference that is not zero: squares of losses could overflow
	first, latest []float64 // Lags values each; the latest first
	products      []float64 // Σ dₜ·dₜ₋ₖ
}

// Add takes one row's loss under the first forecast minus that under the second.
func (c *Comparison) Add(difference float64) {
	if c.products == nil {
		c.products, c.latest = make([]float64, c.Lags+1), make([]float64, c.Lags+1)
	}
	if c.unit == 0 {
		c.unit = math.Abs(difference)
	}
	if difference != 0 {
		difference /= c.unit
	}
	if len(c.first) < c.Lags {
		c.first = append(c.first, difference)
	}
	copy(c.latest[1:], c.latest)
	c.latest[0], c.n, c.sum = difference, c.n+1, c.sum+difference
	for k, earlier := range c.latest {
		c.products[k] += difference * earlier
	}
}

// Test returns a standard normal statistic, negative where the first forecast is better.
func (c *Comparison) Test() Result {
	mean, variance, ends := c.sum/c.n, 0.0, 0.0
	for k := 0; k <= c.Lags && float64(k) < c.n; k++ {
		weight := 1.0
		if k > 0 {
			weight, ends = 2*(1-float64(k)/float64(c.Lags+1)), ends+c.first[k-1]+c.latest[k-1]
		}
		variance += weight * (c.products[k] - mean*(2*c.sum-ends) + (c.n-float64(k))*mean*mean) / c.n
	}
	if !(variance > 0) {
		return Result{0, 1}
	}
	statistic := mean / math.Sqrt(variance/c.n)
	return Result{statistic, math.Erfc(math.Abs(statistic) / math.Sqrt2)}
}

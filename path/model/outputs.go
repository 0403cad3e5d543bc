package model

import (
	"math"
	"slices"
)

// finish turns one row's curve values into outputs, and reports whether they are finite.
func (m *Model) finish(dst, curves []float64) bool {
	if !allFinite(curves...) {
		return false
	}
	expectiles, quantiles := curves[:m.expectiles], curves[m.expectiles:][:m.quantiles]
	var mean float64
	if m.mean >= 0 {
		mean = m.bounded(curves[m.mean])
	}
	if !m.spec.AllowCrossing {
		slices.Sort(expectiles)
		slices.Sort(quantiles)
	}
	tails := dst[copy(dst, expectiles):]
	for i, e := range quantiles {
		c := &m.spec.Curves[m.expectiles+i]
		if tails[0], tails = e, tails[1:]; c.Shortfall {
			tails[0], tails = shortfall(m.bounded(e), mean, c.Level, c.Probability), tails[1:]
		}
	}
	if !m.spec.AllowCrossing {
		m.orderShortfalls(dst[m.expectiles:])
	}
	for i, v := range dst {
		dst[i] = m.bounded(v)
	}
	return allFinite(dst...)
}

func (m *Model) bounded(v float64) float64 { return min(max(v, m.floor), m.ceiling) }

// shortfall is Taylor's identity for the mean of y beyond its expectile e, where a share
// p lies below e. Where the curves cross, it stays at e.
func shortfall(e, mean, level, p float64) float64 {
	if p > 0.5 {
		return -shortfall(-e, -mean, 1-level, 1-p)
	}
	return e + level*min(e-mean, 0)/((1-2*level)*p)
}

// orderShortfalls makes each shortfall at least as extreme as those nearer the middle, whose
// tails hold its own. The inner ones rest on more rows, so they stand.
func (m *Model) orderShortfalls(tails []float64) {
	curves := m.spec.Curves[m.expectiles:][:m.quantiles]
	at, inner := 0, math.Inf(-1)
	for i := range curves {
		if at++; curves[i].Shortfall {
			if curves[i].Probability > 0.5 {
				inner = max(inner, tails[at])
				tails[at] = inner
			}
			at++
		}
	}
	inner = math.Inf(1)
	for i := len(curves) - 1; i >= 0; i-- {
		if at--; curves[i].Shortfall {
			if curves[i].Probability < 0.5 {
				inner = min(inner, tails[at])
				tails[at] = inner
			}
			at--
		}
	}
}

package kernelmat

import (
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
)

// A Scaler maps feature j to (x − Centre[j])/Scale[j].
type Scaler struct {
	Centre []float64 `json:"centre"`
	Scale  []float64 `json:"scale"`
}

// Standardise returns the scaler that gives each column of x weighted mean 0 and
// variance 1; nil weights are equal. A constant column is only centred.
func Standardise(x linalg.Matrix, weights []float64) Scaler {
	// Working on the unit interval keeps the squares from overflowing or cancelling.
	s := UnitInterval(x, weights)
	mean, variance, unit := make([]float64, x.Cols), make([]float64, x.Cols), make([]float64, x.Cols)
	total := 0.0
	for i := range x.Rows {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		if weight == 0 {
			continue
		}
		total += weight
		s.Apply(unit, x.Row(i))
		for j, v := range unit {
			step := v - mean[j]
			mean[j] += step * (weight / total)
			variance[j] += weight * step * (v - mean[j])
		}
	}
	for j, v := range variance {
		s.Centre[j] += s.Scale[j] * mean[j]
		if sd := s.Scale[j] * math.Sqrt(v/total); sd > 0 {
			s.Scale[j] = sd
		}
	}
	return s
}

// UnitInterval returns the scaler that maps each column of x onto [0, 1], ignoring rows
// of zero weight.
func UnitInterval(x linalg.Matrix, weights []float64) Scaler {
	low, high := slices.Repeat([]float64{math.Inf(1)}, x.Cols), slices.Repeat([]float64{math.Inf(-1)}, x.Cols)
	for i := range x.Rows {
		for j, v := range x.Row(i) {
			if weights == nil || weights[i] > 0 {
				low[j], high[j] = min(low[j], v), max(high[j], v)
			}
		}
	}
	for j := range high {
		high[j] -= low[j]
		if !(high[j] > 0) {
			high[j] = 1
		}
	}
	return Scaler{Centre: low, Scale: high}
}

// Apply writes the scaled x to dst, which may be x.
func (s Scaler) Apply(dst, x []float64) {
	for j, v := range x {
		dst[j] = (v - s.Centre[j]) / s.Scale[j]
	}
}

// spread returns up to count row indices, spread over n rows without a period that
// sorted or seasonal data could share.
func spread(n, count int) []int {
	indices := make([]int, min(n, count))
	for i := range indices {
		indices[i] = i
		if n > count {
			_, fraction := math.Modf(float64(i) * math.Phi)
			indices[i] = int(fraction * float64(n))
		}
	}
	return indices
}

// A centre only saves digits, so a median of this many rows will do.
const medianRows = 31

// medians returns a centre of the rows that an outlier cannot move.
func medians(x linalg.Matrix) []float64 {
	centre, sample := make([]float64, x.Cols), x.Pick(spread(x.Rows, medianRows)).Transposed()
	for j := range centre {
		centre[j] = median(sample.Row(j), 0)
	}
	return centre
}

func median(values []float64, ifEmpty float64) float64 {
	if len(values) == 0 {
		return ifEmpty
	}
	slices.Sort(values)
	return values[len(values)/2]
}

// Distances returns two scales for σ², estimated from 64 probe rows: the median squared
// distance to the nearest different row, and that between any two different rows.
// Both are 1 if all rows are the same.
func Distances(x linalg.Matrix) (nearest, typical float64) {
	probes := spread(x.Rows, 64)
	closest := make([]float64, len(probes))
	for p := range probes {
		probe, best := x.Row(probes[p]), math.Inf(1)
		for i := range x.Rows {
			// Most rows are ruled out by their first few features.
			row, d := x.Row(i), 0.0
			for j := 0; j < len(row) && d < best; j += 4 {
				d += squaredDistance(probe[j:min(j+4, len(row))], row[j:])
			}
			if d < best && d > 0 {
				best = d
			}
		}
		closest[p] = best
	}
	var pairs []float64
	for p, i := range probes {
		for _, j := range probes[:p] {
			if d := squaredDistance(x.Row(i), x.Row(j)); d > 0 {
				pairs = append(pairs, d)
			}
		}
	}
	nearest = median(slices.DeleteFunc(closest, func(d float64) bool { return math.IsInf(d, 1) }), 1)
	return nearest, max(median(pairs, nearest), nearest)
}

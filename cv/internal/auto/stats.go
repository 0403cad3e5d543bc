package auto

import (
	"math"
	"slices"
)

// mean takes nil weights as equal.
func mean(values, weights []float64) float64 {
	var sum, total float64
	for i, v := range values {
		w := 1.0
		if weights != nil {
			w = weights[i]
		}
		sum, total = sum+w*v, total+w
	}
	return sum / total
}

// moments returns the mean and the standard deviation.
func moments(values, weights []float64) (centre, deviation float64) {
	centre = mean(values, weights)
	return centre, math.Sqrt(mean(each(len(values), func(i int) float64 { return square(values[i] - centre) }), weights))
}

func correlation(a, b []float64) float64 {
	meanA, deviationA := moments(a, nil)
	meanB, deviationB := moments(b, nil)
	return mean(each(len(a), func(i int) float64 { return (a[i] - meanA) * (b[i] - meanB) }), nil) / deviationA / deviationB
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func normalQuantile(p float64) float64 { return math.Sqrt2 * math.Erfinv(2*p-1) }

func square(v float64) float64 { return v * v }

// each returns f(0), …, f(n−1).
func each[T any](n int, f func(i int) T) []T {
	values := make([]T, n)
	for i := range values {
		values[i] = f(i)
	}
	return values
}

func upTo(n int) []int { return each(n, func(i int) int { return i }) }

// evenly returns about count of the rows 0, …, n−1. The golden ratio has no period that they could share.
func evenly(n, count int) []int {
	return where(upTo(n), func(i int) bool {
		_, turn := math.Modf(float64(i) * math.Phi)
		return turn*float64(n) < float64(count)
	})
}

// pick passes nil values on.
func pick[T any](values []T, rows []int) []T {
	if values == nil {
		return nil
	}
	return each(len(rows), func(i int) T { return values[rows[i]] })
}

// where returns the rows that pass a test.
func where(rows []int, test func(row int) bool) []int {
	return slices.DeleteFunc(slices.Clone(rows), func(row int) bool { return !test(row) })
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

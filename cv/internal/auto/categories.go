package auto

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
)

// encodeCategories gives each column of many categories two axes: a category's mean residual,
// shrunk towards 0, and how rare it is. The residuals are those of an additive fit of
// the axes so far. A training row gets the values that the other parts of the rows give its category.
//
// Within a category, that mean falls as the row's own part's targets rise. A flag would let a fit
// read them from it, so the common categories, which have flags, all get 0.
func encodeCategories(ctx context.Context, s *sample) error {
	many := slices.DeleteFunc(slices.Clone(s.sources), func(c source) bool { return c.Kind != feature.Category || c.end-c.first == 1 })
	if len(many) == 0 {
		return nil
	}
	_, fitted, err := additive(ctx, s)
	if err != nil {
		return err
	}
	residuals := each(len(s.y), func(i int) float64 { return s.y[i] - fitted[i] })
	for range min(len(many), 2) { // with several, each is fitted to what the others leave
		for _, c := range many {
			for i := range residuals {
				residuals[i] += s.values.At(i, c.first+1)
			}
			s.encode(c, residuals)
			for i := range residuals {
				residuals[i] -= s.values.At(i, c.first+1)
			}
		}
	}
	for _, c := range many {
		for column := c.first + 1; column < c.end; column++ {
			s.addNumber(column, s.sorted(column))
		}
	}
	return nil
}

// encode sets a column's means and counts. With σ² the variance within categories and τ² that
// between them, a category of n rows keeps n/(n + σ²/τ²) of its mean. A group counts as one row there.
func (s *sample) encode(c source, residuals []float64) {
	size := len(c.Categories) + 1
	category := func(i int) int { return min(int(s.values.At(i, c.first))+1, size-1) }
	weights := slices.Clone(s.weights)
	if s.groups != nil {
		members := map[[2]int]float64{}
		for i, g := range s.groups {
			members[[2]int{g, category(i)}]++
		}
		for i, g := range s.groups {
			weights[i] /= members[[2]int{g, category(i)}]
		}
	}
	parts, flagged := s.parts(), map[int]bool{}
	for _, a := range s.Axes {
		if a.Column == c.first {
			flagged[int(a.Origin)+1] = true
		}
	}
	sums, counts := make([]float64, size*(categoryParts+1)), make([]float64, size*(categoryParts+1))
	for i, r := range residuals {
		for _, part := range [2]int{parts[i], categoryParts} {
			sums[part*size+category(i)] += weights[i] * r
			counts[part*size+category(i)] += weights[i]
		}
	}
	allSums, allCounts := sums[categoryParts*size:], counts[categoryParts*size:]
	without := func(i int) (sum, count float64) {
		k := category(i)
		return allSums[k] - sums[parts[i]*size+k], max(allCounts[k]-counts[parts[i]*size+k], 0)
	}
	// σ²/τ² is chosen by the held-out loss.
	ratio, least := 0.0, math.Inf(1)
	for tried := 0.05; tried < 1000; tried *= 2 {
		loss := 0.0
		for i, r := range residuals {
			if sum, count := without(i); !flagged[category(i)] {
				loss += s.weights[i] * square(r-sum/(count+tried))
			}
		}
		if loss < least {
			ratio, least = tried, loss
		}
	}
	rarity := func(count float64) float64 { return ratio / (count + ratio) }
	for k := range size {
		s.Columns[c.first+1].Table[k], s.Columns[c.first+2].Table[k] = allSums[k]/(allCounts[k]+ratio), rarity(allCounts[k])
	}
	for k := range flagged {
		s.Columns[c.first+1].Table[k], s.Columns[c.first+2].Table[k] = 0, 0
	}
	for i := range residuals {
		if sum, count := without(i); !flagged[category(i)] {
			s.values.Set(i, c.first+1, sum/(count+ratio))
			s.values.Set(i, c.first+2, rarity(count))
		}
	}
}

// A category's mean leaves out one of so many parts of the rows.
const categoryParts = 10

// parts deals the groups into those, at random.
func (s *sample) parts() []int {
	return each(len(s.y), func(i int) int {
		if s.groups != nil {
			i = s.groups[i]
		}
		return int((uint64(i) * 0x9e3779b97f4a7c15 >> 33) * 0x2545f491 >> 20 % categoryParts)
	})
}

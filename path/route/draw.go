package route

import "math/rand/v2"

// randomRows returns up to count rows of positive weight, in ascending order.
func (s *Sample) randomRows(count int, stream uint64) []int {
	rng, left := rand.New(rand.NewPCG(s.seed, stream)), 0
	for _, v := range s.weights {
		if v > 0 {
			left++
		}
	}
	var rows []int
	for i, v := range s.weights {
		if v > 0 {
			if rng.IntN(left) < count-len(rows) {
				rows = append(rows, i)
			}
			left--
		}
	}
	return rows
}

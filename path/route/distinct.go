package route

import (
	"hash/maphash"
	"math"
	"math/bits"
	"slices"

	"github.com/kere-go/kere/linalg"
)

// Distinct numbers the different rows of x in order of appearance, and returns the first row
// of each. If y is not nil, rows differ in it too.
func Distinct(x linalg.Matrix, y []float64) (group, first []int) {
	// An open table of group numbers from 1 takes a tenth of the memory of a map.
	table, salt := make([]int32, 2<<bits.Len(uint(x.Rows))), maphash.Bytes(maphash.MakeSeed(), nil)
	mix := func(hash uint64, v float64) uint64 {
		high, low := bits.Mul64(hash^math.Float64bits(v+0), 0x9e3779b97f4a7c15) // adding 0 drops the sign of a zero
		return high ^ low
	}
	group, first = make([]int, x.Rows), make([]int, 0, x.Rows)
	for i := range x.Rows {
		hash := salt
		for _, v := range x.Row(i) {
			hash = mix(hash, v)
		}
		if y != nil {
			hash = mix(hash, y[i])
		}
		for ; ; hash++ {
			slot := &table[hash&uint64(len(table)-1)]
			if *slot == 0 {
				first = append(first, i)
				*slot = int32(len(first))
			}
			if other := first[*slot-1]; other == i || slices.Equal(x.Row(i), x.Row(other)) && (y == nil || y[i] == y[other]) {
				group[i] = int(*slot - 1)
				break
			}
		}
	}
	return group, first
}

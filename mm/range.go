package mm

import (
	"math"

	"github.com/kere-go/kere/linalg"
)

// A vector whose squared length is within this factor of 1 is far inside single precision's range.
const safeSquares = 1e30

// inRange calls mul(dst, x), a product that may be in single precision. The targets, the weights
// and λ can put x anywhere in float64's range, so such a row is first scaled by a power of two,
// which is exact.
func inRange(mul func(dst, x linalg.Matrix), dst, x linalg.Matrix) {
	var exponents []int
	for i := range x.Rows {
		row, largest := x.Row(i), 0.0
		if squares := linalg.Dot(row, row); squares > 1/safeSquares && squares < safeSquares {
			continue
		}
		for _, v := range row {
			largest = max(largest, math.Abs(v))
		}
		if _, exponent := math.Frexp(largest); exponent != 0 {
			exponents = append(exponents, make([]int, x.Rows-len(exponents))...)
			exponents[i] = exponent
			ldexp(row, -exponent)
		}
	}
	mul(dst, x)
	for i, exponent := range exponents {
		ldexp(x.Row(i), exponent)
		ldexp(dst.Row(i), exponent)
	}
}

func ldexp(x []float64, exponent int) {
	for i, v := range x {
		x[i] = math.Ldexp(v, exponent)
	}
}

package simd

import "math"

const (
	expUnderflow = -746.0  // exp rounds to 0 from here down
	expOverflow  = 710.0   // and to +Inf from here up
	rounder      = 3 << 51 // adding it rounds to a whole number
	// ln2High has 21 trailing zero bits, so its product with an exponent is exact.
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// expTable64 is laid out as gen/exp.go expects. The polynomial, highest power
// first, is 1 + r + r²q(r) with q interpolated at ten Chebyshev nodes; on
// |r| ≤ ln(2)/2 it is within 2e-17 of exp(r).
var expTable64 = [...]float64{
	expOverflow, math.Log2E, rounder, ln2High, ln2Low, 0.5, rounder + 1023,
	2.5100411082014903e-08, 2.7620121717381933e-07, 2.7557268406190795e-06, 2.4801521225986432e-05,
	0.00019841269863088255, 0.0013888888917258759, 0.008333333333330055, 0.04166666666662404,
	0.16666666666666669, 0.5000000000000001, 1, 1,
	// AVX-512 takes k in sixteenths, which needs a shorter polynomial and the powers 2^(j/16).
	rounder / 16, 0.0013889034481445477, 0.008333449799593953, 0.04166666666495721, 0.16666666665299382, 0.5, 1,
	1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916,
	1.189207115002721, 1.241857812073484, 1.2968395546510096, 1.3542555469368927,
	1.4142135623730951, 1.4768261459394993, 1.5422108254079407, 1.6104903319492543,
	1.681792830507429, 1.7562521603732995, 1.8340080864093424, 1.9152065613971474,
}

// expGo writes x = k·ln 2 + r and returns 2^k·exp(r).
func expGo(dst, src []float64, floor float64, table []float64) {
	c := (*[12]float64)(table[7:])
	for i, x := range src[:len(dst)] {
		if x < floor {
			x = floor
		}
		if x > expOverflow {
			x = expOverflow
		}
		shifted := x*math.Log2E + rounder
		k := shifted - rounder
		r := x - k*ln2High - k*ln2Low
		r2 := r * r
		even := (((c[1]*r2+c[3])*r2+c[5])*r2+c[7])*r2 + c[9]
		odd := (((c[0]*r2+c[2])*r2+c[4])*r2+c[6])*r2 + c[8]
		p := 1 + (r + r2*(even+r*odd))
		// Two factors, so that neither leaves the normal range.
		whole := int32(math.Float64bits(shifted))
		half := whole >> 1
		dst[i] = p * math.Float64frombits(uint64(half+1023)<<52) * math.Float64frombits(uint64(whole-half+1023)<<52)
	}
}

// In single precision, exp stays within the normal numbers, and q has five nodes.
const expSingleUnderflow, expSingleOverflow, singleRounder = -87, 88, 3 << 22

var expTable32 = [...]float32{
	expSingleOverflow, math.Log2E, singleRounder, 0x1.62e4p-1, math.Ln2 - 0x1.62e4p-1, 0.5, singleRounder + 127,
	0.00139240175, 0.0083632316, 0.0416665785, 0.166665767, 0.5, 1, 1,
}

func expSingleGo(dst, src []float32, floor float32, table []float32) {
	c := (*[12]float32)(table)
	for i, x := range src[:len(dst)] {
		if x < floor {
			x = floor
		}
		if x > expSingleOverflow {
			x = expSingleOverflow
		}
		shifted := x*math.Log2E + singleRounder
		k := shifted - singleRounder
		r := x - k*c[3] - k*c[4]
		r2 := r * r
		p := 1 + (r + r2*((c[7]*r2+c[9])*r2+c[11]+r*(c[8]*r2+c[10])))
		dst[i] = p * math.Float32frombits((math.Float32bits(shifted)+127)<<23)
	}
}

func maternGo[T Float](exp func(dst, src []T, floor T, table []T)) func(dst, src []T, floor T, table []T, c0, c1, c2 T) {
	return func(dst, src []T, floor T, table []T, c0, c1, c2 T) {
		// The exponential would overwrite the root, so each chunk keeps its quadratics aside.
		var quadratic [64]T
		for from := 0; from < len(dst); from += len(quadratic) {
			part := dst[from:min(from+len(quadratic), len(dst))]
			for i, v := range src[from:][:len(part)] {
				r := min(T(math.Sqrt(float64(max(-v, 0)))), -floor)
				part[i], quadratic[i] = -r, (c2*r+c1)*r+c0
			}
			exp(part, part, floor, table)
			for i := range part {
				part[i] *= quadratic[i]
			}
		}
	}
}

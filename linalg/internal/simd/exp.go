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

// expTable is laid out as gen/routines.go expects. The polynomial, highest power
// first, is 1 + r + r²q(r) with q interpolated at ten Chebyshev nodes; on
// |r| ≤ ln(2)/2 it is within 2e-17 of exp(r).
var expTable = [...]float64{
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

package mm

import (
	"errors"
	"fmt"
	"math"
)

// Loss returns the expectile loss of a residual r = y − prediction: level·r² if r is
// positive, and (1−level)·r² otherwise.
func Loss(level, r float64) float64 { return lossWeights(level).of(r) * r * r }

// sided holds a coefficient for positive values and one for negative values.
type sided [2]float64

// of looks at the sign bit: a branch would be mispredicted half the time.
func (s *sided) of(x float64) float64 { return s[math.Float64bits(x)>>63] }

func lossWeights(level float64) *sided { return &sided{level, 1 - level} }

// CheckLevel returns an error unless 0 < level < 1.
func CheckLevel(level float64) error {
	if !(level > 0 && level < 1) {
		return fmt.Errorf("level %v is not strictly between 0 and 1", level)
	}
	return nil
}

// Expectile returns the sample expectile of y: the constant with the least weighted loss.
// nil weights are equal.
func Expectile(y, weights []float64, level float64) (float64, error) {
	if err := errors.Join(CheckLevel(level), CheckData(y, weights)); err != nil {
		return 0, err
	}
	s := newSplit(y, weights)
	// Reweighted means reach the answer in a few steps, from one side after the first.
	w, e := lossWeights(level), 0.0
	for step := 0; ; step++ {
		var sum, total float64
		for i, v := range s.y {
			weight := s.weights[i] * w.of(v-e)
			sum, total = sum+weight*v, total+weight
		}
		next := sum / total
		if step > 0 && (next-e)*(level-0.5) <= 0 {
			return s.mean + e, nil
		}
		e = next
	}
}

// CheckData returns an error unless y is finite, within the range where its squares
// are too, and has a weight for each value, none negative and some positive.
// nil weights are equal.
func CheckData(y, weights []float64) error {
	if len(y) == 0 {
		return errors.New("there are no rows")
	}
	if weights != nil && len(weights) != len(y) {
		return fmt.Errorf("there are %d weights for %d values of y", len(weights), len(y))
	}
	largest, total := 0.0, 0.0
	for i, v := range y {
		if !(math.Abs(v) <= 1e100) {
			return fmt.Errorf("y[%d] is %v; y must be finite, and at most 1e100 in size", i, v)
		}
		largest = max(largest, math.Abs(v))
	}
	if largest != 0 && largest < 1e-100 {
		return fmt.Errorf("y is at most %v in size, too small to square: rescale it", largest)
	}
	for i, v := range weights {
		if !(v == 0 || v >= 1e-50 && v <= 1e50) {
			return fmt.Errorf("weights[%d] is %v; a weight must be 0, or from 1e-50 to 1e50", i, v)
		}
		total += v
	}
	if weights != nil && total == 0 {
		return errors.New("all weights are zero")
	}
	return nil
}

// A split is one set of row weights, with y centred under them.
type split struct {
	weights, y  []float64
	total, mean float64
	varies      bool // if not, zero is the solution, and no start can be as exact
}

func newSplit(y, weights []float64) split {
	s := split{weights: weights, y: make([]float64, len(y))}
	if weights == nil {
		s.weights = make([]float64, len(y))
		for i := range y {
			s.weights[i] = 1
		}
	}
	// A running mean is exact for a constant y, which then needs no iterations.
	for i, v := range s.weights {
		if s.total += v; v > 0 {
			s.mean += (y[i] - s.mean) * (v / s.total)
		}
	}
	for i, v := range y {
		s.y[i] = v - s.mean
		s.varies = s.varies || s.y[i] != 0 && s.weights[i] > 0
	}
	return s
}

// rowGap is one row's share of the duality gap, φ(r) − 2ur + u²/w(u), in a form that
// does not cancel when r and u agree in sign.
func rowGap(w, inverse *sided, r, u float64) float64 {
	miss := r - u*inverse.of(u)
	return w.of(u)*miss*miss + (w.of(r)-w.of(u))*r*r
}

// lineSearch minimises a convex piecewise quadratic along a line. Half its derivative is
//
//	slope + t·curvature + S(t) − S(0),  S(t) = Σ scale·k(x + t·d)·(x + t·d)·d,
//
// with slope < 0. Newton's method is exact once it is on the right piece.
func lineSearch(slope, curvature float64, k *sided, scale, x, d []float64) float64 {
	scale, d = scale[:len(x)], d[:len(x)]
	var t, start float64
	lo, hi := 0.0, math.Inf(1)
	for step := range 50 {
		var first, second float64
		for i, v := range x {
			v += t * d[i]
			weighted := scale[i] * k.of(v) * d[i]
			first += weighted * v
			second += weighted * d[i]
		}
		if step == 0 {
			start = first
		}
		first += slope + t*curvature - start
		if first < 0 {
			lo = t
		} else {
			hi = t
		}
		next := t - first/(second+curvature)
		if !(next >= lo && next <= hi) {
			if math.IsInf(hi, 1) {
				return t
			}
			next = (lo + hi) / 2
		} else if math.Abs(next-t) <= 1e-3*t {
			return next
		}
		t = next
	}
	return t
}

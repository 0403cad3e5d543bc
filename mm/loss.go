package mm

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kere-go/kere/linalg"
)

// Loss returns the expectile loss of a residual r = y − prediction: level·r² if r is
// positive, and (1−level)·r² otherwise.
func Loss(level, r float64) float64 { return lossWeights(level)[side(r)] * r * r }

func lossWeights(level float64) linalg.Sides { return linalg.Sides{level, 1 - level} }

// side looks at the sign bit: a branch would be mispredicted half the time.
func side(x float64) uint64 { return math.Float64bits(x) >> 63 }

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
		excess, total := w.Along(s.weights, s.y, s.ones, -e)
		next := e + excess/total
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
	weights, y, ones []float64
	total, mean      float64
	varies           bool // if not, zero is the solution, and no start can be as exact
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// newSplits checks the data, and returns a split for each set of weights, or one of all ones.
func newSplits(y []float64, weights [][]float64) (splits []split, err error) {
	if len(weights) == 0 {
		weights = [][]float64{nil}
	}
	for _, set := range weights {
		if err := CheckData(y, set); err != nil {
			return nil, err
		}
		splits = append(splits, newSplit(y, set))
	}
	return splits, nil
}

func newSplit(y, weights []float64) split {
	s := split{weights: weights, y: make([]float64, len(y)), ones: ones(len(y))}
	if weights == nil {
		s.weights = s.ones
	}
	// A running mean is exact for a constant y, which then needs no iterations.
	for i, v := range s.weights {
		s.total += v
		if v > 0 {
			s.mean += (y[i] - s.mean) * (v / s.total)
		}
	}
	for i, v := range y {
		s.y[i] = v - s.mean
		s.varies = s.varies || s.y[i] != 0 && s.weights[i] > 0
	}
	return s
}

// rowsGap returns the rows' loss Σ v·φ(r), and their share of the duality gap at a dual point
// u = w(u)·ρ, which is Σ v·(φ(r) − 2ur + u²/w(u)). It is given miss = ±(r − ρ) and the signs of
// u, for a form that does not cancel when r and u agree in sign. It overwrites two vectors.
func rowsGap(w linalg.Sides, v, r, signs, miss, scratch, more []float64) (loss, gap float64) {
	w.Mul(scratch, v, signs, miss)
	gap = linalg.Dot(scratch, miss)
	w.Mul(scratch, v, r, r)
	w.Mul(more, v, signs, r)
	linalg.Axpy(more, -1, scratch)
	return linalg.Dot(scratch, r), gap - linalg.Dot(more, r)
}

// Conjugate directions need a step to this share, which Newton's method finds in two or three tries.
const lineTol, mostLineSteps = 1e-3, 50

// lineSearch minimises a convex piecewise quadratic along a line. Half its derivative is
//
//	slope + t·curvature + S(t) − S(0),  S(t) = Σ scale·k(x + t·d)·(x + t·d)·d,
//
// with slope < 0. Newton's method is exact once it is on the right piece.
func lineSearch(slope, curvature float64, k linalg.Sides, scale, x, d []float64) float64 {
	var t, start float64
	lo, hi := 0.0, math.Inf(1)
	for step := range mostLineSteps {
		first, second := k.Along(scale, x, d, t)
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
		} else if math.Abs(next-t) <= lineTol*t {
			return next
		}
		t = next
	}
	return t
}

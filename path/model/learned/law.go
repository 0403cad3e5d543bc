package learned

import (
	"math"
	"sort"
)

// A Target says how the scale that a model is fitted on stands to y.
type Target struct {
	Origin, Unit float64 // y is Origin + Unit·v
	// y stays from Floor to Ceiling, which may be infinite.
	Floor, Ceiling float64
	// Values, if there are any, are all that y takes within their range, ascending.
	Values []float64
	// Overall is the law of the training targets themselves, on the model's scale.
	Overall [Nodes]float64
}

// A Law is the distribution of one row's target.
type Law struct {
	target *Target
	// Exp makes it the law of exp(y).
	Exp bool
	// On the model's scale, the quantile function is linear between these nodes. Beyond them its tails are exponential.
	nodes [Nodes]float64
	sure  bool // that y is the value
	value float64
	// With y the nodes' own values less the median, sums[k] = ∫ y dp up to node k.
	median, mean float64
	y, sums      [Nodes]float64
	summed       bool
}

// Set makes l the law at a place.
func (l *Law) Set(t *Target, s *Shocks, p Place) {
	l.target, l.sure, l.value, l.summed = t, p.Recalled, p.Target, false
	s.At(&l.nodes, p)
}

// SetOverall makes l the law of the training targets.
func (l *Law) SetOverall(t *Target) { l.target, l.nodes, l.sure, l.summed = t, t.Overall, false, false }

// unscaled returns y for a value on the model's scale.
func (l *Law) unscaled(v float64) float64 {
	t := l.target
	if l.sure {
		return l.value
	}
	return min(max(t.Origin+t.Unit*v, t.Floor), t.Ceiling)
}

func (l *Law) output(y float64) float64 {
	if l.Exp {
		return math.Exp(y)
	}
	return y
}

// tailSlopes returns how far each tail goes on for each factor of e in its probability.
func (l *Law) tailSlopes() (low, high float64) {
	factor := math.Log(probabilities[4] / probabilities[0])
	return (l.nodes[4] - l.nodes[0]) / factor, (l.nodes[Nodes-1] - l.nodes[Nodes-5]) / factor
}

// scaledQuantile is on the model's scale.
func (l *Law) scaledQuantile(p float64) float64 {
	if tail := min(p, 1-p); tail < probabilities[0] {
		low, high := l.tailSlopes()
		if p < 0.5 {
			return l.nodes[0] - low*math.Log(probabilities[0]/tail)
		}
		return l.nodes[Nodes-1] + high*math.Log(probabilities[0]/tail)
	}
	k, t := Bracket(probabilities[:], p)
	next := l.nodes[min(k+1, Nodes-1)]
	return min(l.nodes[k]+t*(next-l.nodes[k]), next)
}

// Quantile returns the value that has a share p of the law below it.
func (l *Law) Quantile(p float64) float64 {
	y, values := l.unscaled(l.scaledQuantile(p)), l.target.Values
	if len(values) > 0 && y > values[0] && y < values[len(values)-1] {
		k, t := Bracket(values, y)
		y = values[k+int(t+0.5)]
	}
	return l.output(y)
}

// Below returns P(y < threshold).
func (l *Law) Below(threshold float64) float64 { return l.chance(threshold, false) }

// Above returns P(y > threshold).
func (l *Law) Above(threshold float64) float64 { return 1 - l.chance(threshold, true) }

// chance returns P(y < threshold), or P(y ≤ threshold).
func (l *Law) chance(threshold float64, orEqual bool) float64 {
	t := l.target
	counts := func(y float64) bool {
		if !l.Exp {
			return y < threshold || orEqual && y == threshold
		}
		const rounding = 1e-14 // exp(log y) is not quite y
		off := math.Exp(y) - threshold
		return off < -rounding*threshold || orEqual && off <= rounding*threshold
	}
	switch {
	case l.sure && counts(l.value), !l.sure && counts(t.Ceiling):
		return 1
	case l.sure || !counts(t.Floor):
		return 0
	}
	y := threshold
	if l.Exp {
		y = math.Log(threshold)
	}
	// A value takes all that is nearer to it than to the next.
	if k := sort.Search(len(t.Values), func(k int) bool { return !counts(t.Values[k]) }); k > 0 && k < len(t.Values) {
		y = (t.Values[k-1] + t.Values[k]) / 2
	}
	v := (y - t.Origin) / t.Unit
	k := sort.Search(Nodes, func(k int) bool { return l.nodes[k] > v || !orEqual && l.nodes[k] == v })
	low, high := l.tailSlopes()
	switch {
	case k == 0 && low > 0:
		return probabilities[0] * math.Exp((v-l.nodes[0])/low)
	case k == Nodes && high > 0:
		return 1 - probabilities[0]*math.Exp((l.nodes[Nodes-1]-v)/high)
	case k == 0 || k == Nodes:
		return float64(k / Nodes)
	}
	return probabilities[k-1] + (probabilities[k]-probabilities[k-1])*(v-l.nodes[k-1])/(l.nodes[k]-l.nodes[k-1])
}

func (l *Law) sum() {
	if l.summed {
		return
	}
	l.summed, l.median = true, l.output(l.unscaled(l.nodes[Nodes/2]))
	for k, v := range l.nodes {
		l.y[k] = l.output(l.unscaled(v)) - l.median
	}
	l.sums[0] = probabilities[0] * l.y[0]
	for k := 1; k < Nodes; k++ {
		l.sums[k] = l.sums[k-1] + (probabilities[k]-probabilities[k-1])*(l.y[k-1]+l.y[k])/2
	}
	l.mean = l.sums[Nodes-1] + probabilities[0]*l.y[Nodes-1]
}

// sumBelow returns ∫ y dp from 0 to p, within the nodes.
func (l *Law) sumBelow(p float64) float64 {
	k, t := Bracket(probabilities[:], p)
	return l.sums[k] + (p-probabilities[k])*(l.y[k]+t*(l.y[min(k+1, Nodes-1)]-l.y[k])/2)
}

// Shortfall returns the mean of the law beyond its p-quantile, on the side away from the median.
func (l *Law) Shortfall(p float64) float64 {
	l.sum()
	// In an exponential tail, the mean lies where a share 1/e of the tail is left. Near the last
	// nodes, which stand for all beyond them, that is the further of the two.
	tail, q := min(p, 1-p), l.Quantile(p)
	far := min(tail, probabilities[0]) / math.E
	if p < 0.5 {
		beyond := l.output(l.unscaled(l.scaledQuantile(far))) - l.median
		if tail > probabilities[0] {
			beyond = (l.sumBelow(p) + probabilities[0]*(beyond-l.y[0])) / tail
		}
		return l.bounded(min(l.median+beyond, q))
	}
	beyond := l.output(l.unscaled(l.scaledQuantile(min(1-far, 1-0x1p-53)))) - l.median
	if tail > probabilities[0] {
		beyond = (l.mean - l.sumBelow(p) + probabilities[0]*(beyond-l.y[Nodes-1])) / tail
	}
	return l.bounded(max(l.median+beyond, q))
}

// bounded undoes the rounding error of sums about the median.
func (l *Law) bounded(v float64) float64 {
	return min(max(v, l.output(l.target.Floor)), l.output(l.target.Ceiling))
}

// Expectile returns the e with level·E(y − e)₊ = (1 − level)·E(e − y)₊. With L(e) = E(e − y)₊, that is
// the root of f(e) = level·(mean − e) + (2·level − 1)·L(e), which falls, and is quadratic between nodes.
func (l *Law) Expectile(level float64) float64 {
	l.sum()
	f := func(k int) float64 {
		return level*(l.mean-l.y[k]) + (2*level-1)*(l.y[k]*probabilities[k]-l.sums[k])
	}
	k := max(sort.Search(Nodes-1, func(k int) bool { return f(k) <= 0 })-1, 0)
	width := l.y[k+1] - l.y[k]
	if !(width > 0) {
		return l.bounded(l.median + l.y[k])
	}
	// In t = (e − y[k])/width, f/width is c − b·t + a·t².
	a, b, c := (level-0.5)*(probabilities[k+1]-probabilities[k]), level-(2*level-1)*probabilities[k], f(k)/width
	t := 2 * c / (b + math.Sqrt(max(b*b-4*a*c, 0)))
	return l.bounded(l.median + l.y[k] + min(max(t, 0), 1)*width)
}

// level returns that of the expectile which equals the p-quantile.
func (l *Law) level(p float64) float64 {
	l.sum()
	const extreme = 1e-9
	p = min(max(p, probabilities[0]), probabilities[Nodes-1])
	e := l.output(l.unscaled(l.scaledQuantile(p))) - l.median
	below := e*p - l.sumBelow(p)
	if level := below / (2*below + l.mean - e); !math.IsNaN(level) {
		return min(max(level, extreme), 1-extreme)
	}
	return p
}

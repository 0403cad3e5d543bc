package auto

import (
	"cmp"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
)

// A termKind is a term before it is learned.
type termKind struct {
	kernel       kernelmat.Kind
	size, length float64 // at the start; the second is the mean square of a point
	stepped      bool    // it sees the columns' steps too, and does not mix its axes
	mostAxes     int     // it keeps only the leading ones, which bounds the cost of a kernel value
}

// A term mixes its axes into at most so many of them, which keeps its cost linear in their number.
const mostMixed = 16

// A span is a run of parameters, with the Gaussian prior and the pace that they share.
type span struct {
	from, to        int
	deviation, pace float64
	centred         bool // the prior is about their own mean, so it only says that they are alike
}

func (s span) of(theta []float64) []float64 { return theta[s.from:s.to] }

// stretches are exp(family + own) on some axes.
type stretches struct {
	axes, families []int // the second indexes family
	family, own    span
}

type termLayout struct {
	termKind
	stretches
	logSize span
	mix     span // a row for each axis kept
	mixed   int  // and so many columns
}

// A layout says where in one vector θ the parameters of a process stand.
type layout struct {
	terms                  []termLayout
	linear                 stretches
	sloped                 []int // the axes that amplitude and noise may follow
	amplitude, noiseSlopes span
	logNoise, logGroup     span
	spans                  []span
	start                  []float64
	variances              []float64 // by axis
}

// parameters are a point of a layout.
type parameters struct {
	theta []float64
	// kept lists the places among each term's axes that it uses, the leading first. Until they are
	// chosen it is nil, and each term uses them all, unmixed.
	kept [][]int
}

func (l *layout) add(count int, start float64, s span) span {
	s.from, s.to = len(l.start), len(l.start)+count
	l.start, l.spans = append(l.start, slices.Repeat([]float64{start}, count)...), append(l.spans, s)
	return s
}

// addStretches starts the axes alike, at a given mean square of a point.
func (l *layout) addStretches(t *table, axes []int, length, ownDeviation float64) stretches {
	s, index := stretches{axes: axes}, map[int]int{}
	var starts []float64
	sum := 0.0
	for _, axis := range axes {
		r := t.roles[axis]
		if _, seen := index[r.family]; !seen {
			start := 0.0
			if r.kind == step || r.kind == overtone { // these must prove their worth
				start = -1
			}
			index[r.family], starts, sum = len(starts), append(starts, start), sum+math.Exp(2*start)
		}
		s.families = append(s.families, index[r.family])
	}
	s.family = l.add(len(starts), math.Log(length/max(sum, 1))/2, span{deviation: 2, pace: 0.15, centred: true})
	linalg.Axpy(s.family.of(l.start), 1, starts)
	s.own = l.add(len(axes), 0, span{deviation: ownDeviation, pace: 0.07})
	return s
}

func newLayout(t *table, kinds []termKind, varies bool) *layout {
	l, all := &layout{variances: t.variances()}, upTo(len(t.Axes))
	plain := where(all, func(axis int) bool { return t.roles[axis].kind == number || t.roles[axis].kind == flag })
	// shared keeps a sum over so many parameters to the same size, however many they are.
	shared := func(count int, deviation, pace float64) span {
		return span{deviation: deviation / math.Sqrt(float64(count)), pace: pace / math.Sqrt(float64(count))}
	}
	for _, kind := range kinds {
		term, axes := termLayout{termKind: kind}, plain
		if kind.stepped {
			axes = all
		} else {
			term.mixed = min(len(axes), mostMixed)
		}
		term.stretches = l.addStretches(t, axes, kind.length, 0.7)
		term.logSize = l.add(1, math.Log(kind.size), span{deviation: 4, pace: 0.15})
		term.mix = l.add(min(len(axes), kind.mostAxes)*term.mixed, 0, shared(term.mixed, 0.5, 0.05))
		l.terms = append(l.terms, term)
	}
	l.linear = l.addStretches(t, all, 0.2, 1)
	if varies { // of a skewed column, only its warp: the outliers of the column itself would make them wild
		l.sloped = where(plain, func(axis int) bool {
			next := t.Axes[min(axis+1, len(t.Axes)-1)]
			return t.Axes[axis].Form != learned.Ramp || next.Form != learned.Warp || next.Column != t.Axes[axis].Column
		})
	}
	l.amplitude = l.add(len(l.sloped), 0, shared(len(l.sloped), 0.5, 0.06))
	l.noiseSlopes = l.add(len(l.sloped), 0, shared(len(l.sloped), 1, 0.1))
	l.logNoise, l.logGroup = l.add(1, -2.5, span{deviation: 6, pace: 0.25}), l.add(1, -2, span{deviation: 4, pace: 0.15})
	return l
}

func (s *stretches) at(theta []float64) []float64 {
	family, own := s.family.of(theta), s.own.of(theta)
	return each(len(s.axes), func(j int) float64 { return math.Exp(family[s.families[j]] + own[j]) })
}

// addGradient takes that in the logarithms of the stretches at some places.
func (s *stretches) addGradient(gradient, byPlace []float64, places []int) {
	for k, j := range places {
		s.own.of(gradient)[j] += byPlace[k]
		s.family.of(gradient)[s.families[j]] += byPlace[k]
	}
}

// places returns those that term t uses.
func (l *layout) places(at parameters, t int) []int {
	if at.kept == nil {
		return upTo(len(l.terms[t].axes))
	}
	return at.kept[t]
}

func (l *layout) process(at parameters) *process {
	theta := at.theta
	p := &process{linear: l.linear.at(theta), noise: math.Exp(l.logNoise.of(theta)[0]), group: math.Exp(l.logGroup.of(theta)[0])}
	for k, t := range l.terms {
		places := l.places(at, k)
		mix := linalg.New(len(places), 0)
		if at.kept != nil {
			mix = linalg.Matrix{Rows: len(places), Cols: t.mixed, Stride: t.mixed, Data: slices.Clone(t.mix.of(theta))}
		}
		p.kernel = append(p.kernel, learned.Term{
			Profile: profiles[t.kernel], Size: math.Exp(t.logSize.of(theta)[0]), Axes: pick(t.axes, places), Stretch: pick(t.at(theta), places), Mix: mix,
		})
	}
	if l.sloped != nil {
		p.amplitude, p.noiseSlopes = make([]float64, len(p.linear)), make([]float64, len(p.linear))
		for k, axis := range l.sloped {
			p.amplitude[axis], p.noiseSlopes[axis] = l.amplitude.of(theta)[k], l.noiseSlopes.of(theta)[k]
		}
	}
	return p
}

// addPrior adds the gradient of minus the log prior, over a number of rows.
func (l *layout) addPrior(gradient, theta []float64, rows float64) {
	for _, s := range l.spans {
		off := slices.Clone(s.of(theta))
		linalg.Axpy(off, -1, s.of(l.start))
		if s.centred && len(off) > 0 {
			linalg.Narrow(off, off, mean(off, nil))
		}
		linalg.Axpy(s.of(gradient), 1/(rows*square(s.deviation)), off)
	}
}

// leading returns the places at which each term spreads the rows the most, by some measure of its stretches.
func (l *layout) leading(stretches func(t int) []float64) [][]int {
	return each(len(l.terms), func(k int) []int {
		t, stretch := l.terms[k], stretches(k)
		order, spread := upTo(len(t.axes)), func(j int) float64 { return square(stretch[j]) * l.variances[t.axes[j]] }
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(spread(b), spread(a)) })
		return order[:min(len(order), t.mostAxes)]
	})
}

// average returns the mean of some parameters, each of which has chosen its own axes. It keeps
// those that lead in their mean, where an axis counts as 0 for any that dropped it.
func (l *layout) average(all []parameters) parameters {
	if len(all) == 1 {
		return all[0]
	}
	share, average := 1/float64(len(all)), parameters{theta: make([]float64, len(l.start))}
	for _, own := range all {
		linalg.Axpy(average.theta, share, own.theta)
	}
	average.kept = l.leading(func(k int) []float64 {
		sums := make([]float64, len(l.terms[k].axes))
		for _, own := range all {
			stretch := l.terms[k].at(own.theta)
			for _, j := range own.kept[k] {
				sums[j] += stretch[j]
			}
		}
		return sums
	})
	for k, t := range l.terms {
		mix := t.mix.of(average.theta)
		clear(mix)
		for _, own := range all {
			at := each(len(own.kept[k]), func(j int) int { return slices.Index(average.kept[k], own.kept[k][j]) })
			for e, v := range t.mix.of(own.theta) {
				if row, column := at[e/t.mixed], at[e%t.mixed]; row >= 0 && column >= 0 && column < t.mixed {
					mix[row*t.mixed+column] += share * v
				}
			}
		}
	}
	return average
}

package metric

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// Data is the rows to learn from.
type Data struct {
	X          linalg.Matrix
	Y, Weights []float64 // the weights are positive
	Seed       uint64
}

const (
	// A block costs the cube of its rows. With this many, its inverse costs about as much as its kernel.
	blockRows = 400
	// More Newton steps raise the likelihood, and no longer lower the loss on new rows.
	learnSteps = 5
	// So many undo one fold's pull on the metric.
	unlearnSteps = 2
)

// Learned is a metric, with the kernel that it is for.
type Learned struct {
	Metric
	Kind kernelmat.Kind
	// Misfit is minus the log likelihood. It compares metrics learned on the same blocks.
	Misfit float64
	blocks [][]int
}

// Blocks divides the rows at random, or with near set into neighbourhoods under a metric,
// which show fine detail as the whole sample does.
func (d Data) Blocks(ctx context.Context, m Metric, near bool) [][]int {
	rng := rand.New(rand.NewPCG(d.Seed, 0x626c6f63))
	z := Project(work.TeamOf(ctx), m.Axes(), d.X)
	var split func(rows []int, count int) [][]int
	split = func(rows []int, count int) [][]int {
		if count == 1 {
			return [][]int{rows}
		}
		if near {
			sortAlongLength(rows, z, rng)
		}
		at := len(rows) * (count / 2) / count
		return append(split(rows[:at], count/2), split(rows[at:], count-count/2)...)
	}
	count := (len(d.Y) + blockRows - 1) / blockRows
	if count > 2 {
		count += count % 2 // for two threads
	}
	return split(rng.Perm(len(d.Y)), count)
}

// sortAlongLength sorts rows along their first principal axis, by the power method.
func sortAlongLength(rows []int, z linalg.Matrix, rng *rand.Rand) {
	const powerSteps = 6
	mean, axis, place := make([]float64, z.Cols), make([]float64, z.Cols), make([]float64, z.Rows)
	for _, i := range rows {
		linalg.Axpy(mean, 1/float64(len(rows)), z.Row(i))
		place[i] = rng.NormFloat64()
	}
	for range powerSteps {
		clear(axis)
		for _, i := range rows {
			linalg.Axpy(axis, place[i], z.Row(i))
			linalg.Axpy(axis, -place[i], mean)
		}
		length, shift := math.Sqrt(linalg.Dot(axis, axis))+math.SmallestNonzeroFloat64, linalg.Dot(axis, mean)
		for _, i := range rows {
			place[i] = (linalg.Dot(axis, z.Row(i)) - shift) / length
		}
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(place[a], place[b]) })
}

// standardise returns y with mean 0 and variance 1, if it varies, its unit, and weights of mean 1.
func (d Data) standardise() (y []float64, unit float64, weights []float64) {
	scaler, total := kernelmat.Standardise(linalg.ColumnVector(d.Y), d.Weights), 0.0
	y, weights = make([]float64, len(d.Y)), make([]float64, len(d.Y))
	for i, v := range d.Y {
		y[i], total = (v-scaler.Centre[0])/scaler.Scale[0], total+d.Weights[i]
	}
	linalg.Axpy(weights, float64(len(y))/total, d.Weights)
	return y, scaler.Scale[0], weights
}

// objective returns the likelihood of the blocks, and the metric's point in it. Rows for which
// held is true are predicted, not fitted.
func (d Data) objective(ctx context.Context, l Learned, held func(row int) bool) (*objective, []float64) {
	o, unit := &objective{kind: l.Kind}, Metric{groups: slices.Clone(l.groups)}
	var point []float64
	for g, group := range l.groups {
		point, o.priors, unit.groups[g].stretch = append(point, group.stretch), append(o.priors, group.prior), 0
		o.groupOf = append(o.groupOf, slices.Repeat([]int{g}, len(group.axes))...)
	}
	y, _, weights := d.standardise()
	for _, rows := range l.blocks {
		b, order := new(block), []int(nil)
		for _, i := range rows {
			if held(i) {
				b.held = append(b.held, i)
			} else {
				order, b.y, b.weights = append(order, i), append(b.y, y[i]), append(b.weights, weights[i])
			}
		}
		if len(order) > 0 {
			b.z = Project(work.TeamOf(ctx), unit.Axes(), d.X.Pick(append(order, b.held...)))
			o.blocks = append(o.blocks, b)
		}
	}
	return o, append(point, l.noise)
}

// Learn improves a metric for a kernel, by Newton steps on the marginal
// likelihood of a Gaussian process on the blocks.
func (d Data) Learn(ctx context.Context, from Metric, kind kernelmat.Kind, blocks [][]int) (l Learned) {
	l = Learned{Metric: Metric{groups: slices.Clone(from.groups), noise: from.noise}, Kind: kind, blocks: blocks}
	work.Learning.Run(ctx, func() float64 {
		o, point := d.objective(ctx, l, func(int) bool { return false })
		point, l.Misfit = o.minimise(ctx, point, learnSteps, func() {})
		for g := range l.groups {
			l.groups[g].stretch = point[g]
		}
		l.noise = point[len(l.groups)]
		return o.flops
	})
	return l
}

// Unlearn returns, for each row, how its held-out prediction would change if the metric had
// been learned without the rows of its fold. Cross-validation is too kind without that. It
// leaves out rows whose fold is negative.
func (d Data) Unlearn(ctx context.Context, l Learned, folds []int) []float64 {
	changes := make([]float64, len(d.Y))
	_, unit, _ := d.standardise()
	work.Learning.Run(ctx, func() (flops float64) {
		counts := make([]float64, slices.Max(folds)+1)
		work.TeamOf(ctx).For(len(counts), func(fold int) {
			o, point := d.objective(ctx, l, func(i int) bool { return folds[i] == fold })
			var first [][]float64
			o.minimise(ctx, point, unlearnSteps, func() {
				for k, b := range o.blocks {
					if k == len(first) {
						first = append(first, b.predicted)
					}
					for h, i := range b.held {
						changes[i] = unit * (b.predicted[h] - first[k][h])
					}
				}
			})
			counts[fold] = o.flops
		})
		for _, count := range counts {
			flops += count
		}
		return flops
	})
	return changes
}

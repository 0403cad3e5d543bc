package auto

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// A schedule says what to learn, and for how long.
type schedule struct {
	terms         []termKind
	varies        bool // amplitude and noise may change with x
	rounds, steps int  // neighbours are sought again for each round of so many steps
	batches, size int  // a step takes so many batches, of so many rows
	focus         float64
	dense         float64 // see drawBatches
}

const (
	// On so many rows, the joint likelihood counts as much as the held-out one. See aim.
	jointRows, mostJoint = 200, 3
	// Each row serves to predict many others, so held-out losses overstate the evidence by about this.
	priorWeight = 2.5
	// Against the prior, a group counts as no more rows than this. A dozen groups would otherwise teach a kernel their noise.
	priorRowsPerGroup = 10
)

// A learner descends the held-out loss of batches of its rows, by Adam's method.
type learner struct {
	parameters
	rows          []int
	first, second []float64 // running moments of the gradient
	steps         int
	rng           *rand.Rand
}

// learn returns a process for each set of rows, and the one at the mean of their parameters. The
// first round stretches the axes. Each term then keeps its leading ones, and the other rounds mix them too.
func learn(ctx context.Context, s *sample, plan schedule, sets [][]int, seed uint64, progress func(float64)) (own []*process, pooled *process) {
	l := newLayout(s.table, plan.terms, plan.varies)
	learners := each(len(sets), func(k int) *learner {
		n := len(l.start)
		return &learner{parameters{theta: slices.Clone(l.start)}, slices.Clone(sets[k]), make([]float64, n), make([]float64, n), 0, rand.New(rand.NewPCG(seed, uint64(k)))}
	})
	var spaces work.FreeList[gradientSpace]
	for round := range plan.rounds {
		work.TeamOf(ctx).For(len(learners), func(k int) {
			r := learners[k]
			r.round(ctx, s, l, plan, &spaces)
			if round == 0 {
				r.kept = l.leading(func(t int) []float64 { return l.terms[t].at(r.theta) })
			}
		})
		progress(float64(round+1) / float64(plan.rounds))
	}
	all := each(len(learners), func(k int) parameters { return learners[k].parameters })
	return each(len(all), func(k int) *process { return l.process(all[k]) }), l.process(l.average(all))
}

func (r *learner) round(ctx context.Context, s *sample, l *layout, plan schedule, spaces *work.FreeList[gradientSpace]) {
	r.rng.Shuffle(len(r.rows), func(i, j int) { r.rows[i], r.rows[j] = r.rows[j], r.rows[i] })
	units := float64(s.units(r.rows, priorRowsPerGroup))
	aim, perStep := aim{plan.focus, min(square(jointRows/float64(len(r.rows))), mostJoint)}, plan.batches
	if len(r.rows) <= plan.size && s.groups == nil { // they would all be the same
		perStep = 1
	}
	all, gradients := drawBatches(ctx, s, l.process(r.parameters), r.rows, plan.steps*perStep, plan.size, plan.dense, r.rng), linalg.New(perStep, len(r.theta))
	for batches := range slices.Chunk(all, perStep) {
		if ctx.Err() != nil {
			return
		}
		p, scored := l.process(r.parameters), make([]float64, perStep)
		work.TeamOf(ctx).For(perStep, func(k int) {
			w := spaces.Get()
			defer spaces.Put(w)
			clear(gradients.Row(k))
			if _, ok := w.gradient(gradients.Row(k), s, l, r.parameters, p, aim, batches[k]); ok {
				scored[k] = w.weight * (1 + aim.joint)
			}
		})
		gradient, total := make([]float64, len(r.theta)), mean(scored, nil)*float64(perStep)
		for k := range perStep {
			if scored[k] > 0 {
				linalg.Axpy(gradient, 1/total, gradients.Row(k))
			}
		}
		l.addPrior(gradient, r.theta, units/priorWeight)
		r.step(l, gradient, plan.rounds*plan.steps)
	}
}

// step moves θ by the running mean of the gradient over its running size, at a pace that falls
// to 0 along a cosine.
func (r *learner) step(l *layout, gradient []float64, total int) {
	const firstKeep, secondKeep = 0.8, 0.97
	slowing := (1 + math.Cos(math.Pi*float64(r.steps)/float64(total))) / 2
	r.steps++
	unbiased := math.Sqrt(1-math.Pow(secondKeep, float64(r.steps))) / (1 - math.Pow(firstKeep, float64(r.steps)))
	for _, s := range l.spans {
		for k := s.from; k < s.to; k++ {
			r.first[k] += (1 - firstKeep) * (gradient[k] - r.first[k])
			r.second[k] += (1 - secondKeep) * (square(gradient[k]) - r.second[k])
			r.theta[k] -= s.pace * slowing * unbiased * r.first[k] / (math.Sqrt(r.second[k]) + 1e-9)
		}
	}
}

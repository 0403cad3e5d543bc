package metric

import (
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

const (
	// The prior on the log stretches is normal, about a free common value, with this precision:
	// one column may well count four times as much as another.
	priorPrecision = 0.6
	// The ridge penalty that learning starts from.
	startingNoise = 0.1
	// Below this penalty the solver's fits converge too slowly, and above it there is no signal.
	leastNoise, mostNoise = 1e-8, 100
	// No step changes a stretch by more than this logarithm; the noise may move twice as far.
	longestStep = 1.0
	// A step that promises less, in log likelihood, is within the noise of the estimate.
	negligibleGain = 0.3
	// Levenberg's damping starts here, and grows by the factor after a step that fails.
	startingDamping, dampingFactor = 0.5, 8
	// Conjugate gradients find a Newton step well enough in this many.
	innerSteps = 30
)

// An objective is minus the log likelihood of some blocks, with s² profiled out, plus the
// prior. Its parameters are each group's log stretch, and last log λ.
type objective struct {
	kind    kernelmat.Kind
	blocks  []*block
	priors  []float64
	groupOf []int // by axis
	flops   float64

	rows, quadratic float64 // over all blocks, as last evaluated
}

// evaluate returns the value at a point, and if asked the gradient. The value is infinite if
// a block cannot be factored.
func (o *objective) evaluate(ctx context.Context, point []float64, derivatives bool) (value float64, gradient []float64) {
	on, noise := linalg.On{Team: work.TeamOf(ctx)}, len(point)-1
	stretches, failed := make([]float64, len(o.groupOf)), make([]bool, len(o.blocks))
	for j, g := range o.groupOf {
		stretches[j] = math.Exp(point[g])
	}
	on.For(len(o.blocks), func(k int) {
		failed[k] = ctx.Err() != nil || !o.blocks[k].evaluate(on, o.kind, stretches, o.groupOf, math.Exp(point[noise]), derivatives)
	})
	if slices.Contains(failed, true) {
		return math.Inf(1), nil
	}
	o.rows, o.quadratic, gradient = 0, math.SmallestNonzeroFloat64, make([]float64, len(point))
	for _, b := range o.blocks {
		n, d := float64(len(b.y)), float64(len(stretches))
		o.rows, o.quadratic, value = o.rows+n, o.quadratic+b.quadratic, value+b.logDet/2
		if o.flops += n * n * (n/3 + 2*d + 60); derivatives {
			o.flops += n * n * (2*n/3 + 4*d + 4*float64(noise))
		}
	}
	offsets := slices.Clone(point[:noise])
	linalg.Axpy(offsets, -1, o.priors)
	centre(offsets)
	linalg.Axpy(gradient[:noise], priorPrecision, offsets)
	for k := 0; derivatives && k < len(o.blocks); k++ {
		linalg.Axpy(gradient, 0.5, o.blocks[k].traces)
		linalg.Axpy(gradient, -0.5*o.rows/o.quadratic, o.blocks[k].forms)
	}
	return value + o.rows/2*math.Log(o.quadratic/o.rows) + priorPrecision/2*linalg.Dot(offsets, offsets), gradient
}

func centre(values []float64) {
	mean := 0.0
	for _, v := range values {
		mean += v / float64(len(values))
	}
	linalg.Narrow(values, values, mean)
}

// curvature returns products with the average of the observed and the expected information
// at the point last evaluated (Gilmour, Thompson and Cullis), and its diagonal. That needs
// no more inverses, and is never indefinite. The prior's is included.
func (o *objective) curvature(on linalg.On) (times func(dst, v []float64), diagonal []float64) {
	size, rows := len(o.priors)+1, int(o.rows)
	pulls, solved, forms := linalg.New(rows, size), linalg.New(rows, size), make([]float64, size)
	scale, at := o.rows/o.quadratic/2, 0
	diagonal = slices.Repeat([]float64{priorPrecision}, size)
	for _, b := range o.blocks {
		linalg.Axpy(forms, 1, b.forms)
		copy(pulls.Data[at:], b.pulls.Data)
		at += copy(solved.Data[at:], b.solved.Data)
	}
	for i := range rows {
		for p, v := range pulls.Row(i) {
			diagonal[p] += scale * max(v*solved.Data[i*size+p], 0)
		}
	}
	between := linalg.New(1, rows)
	return func(dst, v []float64) {
		copy(dst, v)
		centre(dst[:size-1])
		dst[size-1] = 0
		on.Gemm(linalg.Plain, linalg.Transpose, 1, linalg.RowVector(v), solved, 0, between)
		on.Gemm(linalg.Plain, linalg.Plain, scale, between, pulls, priorPrecision, linalg.RowVector(dst))
		linalg.Axpy(dst, -scale*linalg.Dot(forms, v)/o.quadratic, forms)
	}, diagonal
}

// newtonStep solves (H + damping·I)·step = −gradient by preconditioned conjugate gradients,
// which never forms H, however many columns there are.
func newtonStep(times func(dst, v []float64), diagonal, gradient []float64, damping float64) []float64 {
	n := len(gradient)
	step, residual, direction, scaled, product := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	linalg.Axpy(residual, -1, gradient)
	for k, last := 0, math.Inf(1); k < min(innerSteps, n); k++ {
		for p, v := range residual {
			scaled[p] = v / (diagonal[p] + damping)
		}
		size := linalg.Dot(scaled, residual)
		linalg.Axpy(scaled, size/last, direction)
		copy(direction, scaled)
		times(product, direction)
		linalg.Axpy(product, damping, direction)
		length := size / linalg.Dot(direction, product)
		if last = size; !(length > 0) || math.IsInf(length, 0) {
			break
		}
		linalg.Axpy(step, length, direction)
		linalg.Axpy(residual, -length, product)
	}
	return step
}

// minimise takes up to so many damped Newton steps from a point, and returns the best point
// and its value. seen is called at the start, and after each step that gains.
func (o *objective) minimise(ctx context.Context, point []float64, steps int, seen func()) ([]float64, float64) {
	on, noise := linalg.On{Team: work.TeamOf(ctx)}, len(point)-1
	value, gradient := o.evaluate(ctx, point, true)
	for gradient == nil && ctx.Err() == nil && point[noise] < math.Log(mostNoise) { // rounding error outweighs the penalty
		point = append(slices.Clone(point[:noise]), point[noise]+2*longestStep)
		value, gradient = o.evaluate(ctx, point, true)
	}
	if gradient == nil {
		return point, value
	}
	seen()
	times, diagonal := o.curvature(on)
	for damping := startingDamping; steps > 0 && ctx.Err() == nil; steps-- {
		step, next := newtonStep(times, diagonal, gradient, damping), slices.Clone(point)
		// A damped step turns towards the gradient, where a clipped one might not descend.
		for extra := damping; max(slices.Max(step[:noise]), -slices.Min(step[:noise]), math.Abs(step[noise])/2) > 2*longestStep; {
			extra *= dampingFactor / 2
			step = newtonStep(times, diagonal, gradient, extra)
		}
		if !(-linalg.Dot(gradient, step)/2 > negligibleGain) {
			break
		}
		for p, v := range step[:noise] {
			next[p] += min(max(v, -longestStep), longestStep)
		}
		next[noise] = min(max(next[noise]+min(max(step[noise], -2*longestStep), 2*longestStep), math.Log(leastNoise)), math.Log(mostNoise))
		nextValue, nextGradient := o.evaluate(ctx, next, steps > 1)
		if !(nextValue < value) {
			damping *= dampingFactor
			continue
		}
		point, value, gradient, damping = next, nextValue, nextGradient, max(damping/2, startingDamping)
		if seen(); steps > 1 {
			times, diagonal = o.curvature(on)
		}
	}
	return point, value
}

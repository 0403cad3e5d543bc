package old

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kere-go/kere/cv/internal/metric"
	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
	"github.com/kere-go/kere/path/model"
)

const (
	// With more rows than this for each scale, learning them flatters no held-out loss.
	rowsPerHonestScale = 100
	// A blend starts with a share for each mean, and then hands out so many more by merit.
	blendRounds = 4
	// A target is wild if it lies so many ranges beyond the range of all but the outermost share.
	wildRanges, outermostShare = 3, 0.005
)

// A term is a fitted mean, with the rows that its coefficients refer to.
type term struct {
	model.Term
	rows      []int
	landmarks int
}

// A mean is a sum of terms, and its held-out value on every row.
type mean struct {
	terms   []term
	heldOut []float64
	learned metric.Learned
}

// withoutWild returns y with its wild values drawn in, as a sample of it shows them. One such
// would move the centre of every fold but its own, and so both tails. The curves still see it.
func withoutWild(y, sample []float64) []float64 {
	sample, y = slices.Sorted(slices.Values(sample)), slices.Clone(y)
	k := min(int(math.Ceil(outermostShare*float64(len(sample)))), len(sample)/10)
	low, high := sample[k], sample[len(sample)-1-k]
	for i := 0; i < len(y) && high > low; i++ {
		y[i] = min(max(y[i], low-wildRanges*(high-low)), high+wildRanges*(high-low))
	}
	return y
}

// learnFirst learns on random blocks, under a kernel of middling smoothness.
func (a *autoFit) learnFirst(ctx context.Context, d metric.Data, widths []int) metric.Learned {
	start := metric.New(d.X, widths)
	return d.Learn(ctx, start, cmp.Or(a.Kernel.Kind, kernelmat.Matern32), d.Blocks(ctx, start, false))
}

// candidates returns metrics for a middling, a smooth, a rough and a stepped target. The
// likelihoods of all but the first are on the same blocks.
func (a *autoFit) candidates(ctx context.Context, y []float64) []metric.Learned {
	a.meter.upTo(afterLearning)
	a.meter.begin("learning", 1)
	d, kinds := a.lessonOf(y), []kernelmat.Kind{kernelmat.RBF, kernelmat.Laplace}
	if a.Kernel.Kind != "" {
		kinds = []kernelmat.Kind{a.Kernel.Kind}
	} else if a.landmarks > 0 { // where the first cannot compete
		kinds = append(kinds, kernelmat.Matern32)
	}
	first := a.learnFirst(ctx, d, widths(a.columns))
	all, near := []metric.Learned{first}, d.Blocks(ctx, first.Metric, true)
	add := func(from metric.Metric, kind kernelmat.Kind) {
		a.meter.set(float64(len(all)) / float64(len(kinds)+2))
		all = append(all, d.Learn(ctx, from, kind, near))
	}
	for _, kind := range kinds {
		add(first.Metric, kind)
	}
	add(first.WithSteps(d.X), first.Kind)
	return all
}

// fitCentre blends the candidates' means. On landmarks, where each is dear, it fits the likeliest.
func (a *autoFit) fitCentre(ctx context.Context, y []float64) (mean, error) {
	candidates := a.candidates(ctx, y)
	if a.landmarks > 0 {
		// Schwarz's criterion, so that steps, which make every pass dearer, must earn their place.
		score := func(l metric.Learned) float64 { return l.Misfit + float64(l.Size())*math.Log(float64(len(a.lesson)))/2 }
		candidates = []metric.Learned{slices.MinFunc(candidates[1:], func(a, b metric.Learned) int { return cmp.Compare(score(a), score(b)) })}
	}
	means := make([]mean, len(candidates))
	for k, l := range candidates {
		var err error
		a.meter.upTo(afterLearning + (afterCentre-afterLearning)*float64(k+1)/float64(len(candidates)))
		if means[k], err = a.fitMean(ctx, l, y); err != nil {
			return mean{}, err
		}
	}
	return a.blend(means, y), nil
}

// fitMean tunes the penalty of a target's mean under a learned metric, and fits it.
func (a *autoFit) fitMean(ctx context.Context, l metric.Learned, target []float64) (mean, error) {
	f, axes := a.fitter(l, a.Weights), l.Axes()
	f.Levels, f.Quantiles, f.Sigma2s = []float64{0.5}, nil, []float64{1}
	spec, rows, err := a.run(ctx, f, axes, target)
	if err != nil {
		return mean{}, err
	}
	c, held, fitted := spec.Curves[0], f.curves[0].best.heldOut, f.fits[0].Fitted
	spec.Kernel.Sigma2 = c.Sigma2
	if rowsPerHonestScale*l.Size() > len(a.lesson) {
		for k, change := range a.lessonOf(target).Unlearn(ctx, l, pick(a.parts.block, a.lesson)) {
			held[a.lesson[k]] += change
		}
	}
	// A row that no fold held out gets its own residual, stretched to the size of the others'.
	outside, inside := math.SmallestNonzeroFloat64, math.SmallestNonzeroFloat64
	for i, v := range held {
		if !math.IsNaN(v) {
			outside, inside = outside+a.Weights[i]*math.Abs(target[i]-v), inside+a.Weights[i]*math.Abs(target[i]-fitted[i])
		}
	}
	for i, v := range held {
		if math.IsNaN(v) {
			held[i] = target[i] - (target[i]-fitted[i])*(outside/max(inside, mm.RoundingShare*outside))
		}
	}
	t := model.Term{Kernel: spec.Kernel, Axes: axes, Lambda: c.Lambda, Gap: c.Gap, Intercept: c.Intercept, Coef: c.Coef}
	return mean{[]term{{t, rows, spec.Landmarks}}, held, l}, ctx.Err()
}

// blend returns an average of the means, weighted towards the least held-out loss. Weights in
// coarse steps cannot fit the noise of that loss.
func (a *autoFit) blend(means []mean, y []float64) mean {
	counts, sum, total := slices.Repeat([]float64{1}, len(means)), make([]float64, len(y)), float64(len(means))
	for _, m := range means {
		linalg.Axpy(sum, 1, m.heldOut)
	}
	for range blendRounds {
		total++
		losses := make([]float64, len(means))
		for k, m := range means {
			for i, v := range m.heldOut {
				losses[k] += a.Weights[i] * mm.Loss(0.5, y[i]-(sum[i]+v)/total)
			}
		}
		best := slices.Index(losses, slices.Min(losses))
		counts[best]++
		linalg.Axpy(sum, 1, means[best].heldOut)
	}
	blended := mean{heldOut: make([]float64, len(sum))}
	linalg.Axpy(blended.heldOut, 1/total, sum)
	for k, m := range means {
		t, share := m.terms[0], counts[k]/total
		t.Intercept, t.Coef = share*t.Intercept, make([]float64, len(t.Coef))
		linalg.Axpy(t.Coef, share, m.terms[0].Coef)
		blended.terms = append(blended.terms, t)
	}
	return blended
}

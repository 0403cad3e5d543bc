package work

import (
	"context"
	"runtime/metrics"
	"runtime/pprof"
	"slices"
	"sync"
	"time"
)

// A Stage is a part of a fit. It is also the value of the pprof label "stage".
type Stage string

// The stages of a fit, in order.
const (
	Learning      Stage = "learning"      // a metric for the kernel, if asked for
	Distances     Stage = "distances"     // the bandwidth scale
	Kernel        Stage = "kernel"        // filling kernel matrices
	Decomposition Stage = "decomposition" // low-rank factors and eigen-decompositions
	Iterations    Stage = "iterations"    // the solver
	Scoring       Stage = "scoring"       // held-out losses, those of the search's survey too
	Prediction    Stage = "prediction"
)

// Stages returns the stages that every fit has, in order. Learning is not among them.
func Stages() []Stage {
	return []Stage{Distances, Kernel, Decomposition, Iterations, Scoring, Prediction}
}

// A Cost is what a stage has used.
type Cost struct {
	Time      time.Duration
	Flops     float64 // by the textbook count of each operation
	Allocated uint64  // bytes, by the whole process while the stage ran
}

// Costs adds up the cost of each stage run under a context from Measure.
type Costs struct {
	mu    sync.Mutex
	stage map[Stage]Cost
	notes []string
}

type costsKey struct{}

// Measure returns a context under which stages record their costs.
func Measure(ctx context.Context) (context.Context, *Costs) {
	c := &Costs{stage: map[Stage]Cost{}}
	return context.WithValue(ctx, costsKey{}, c), c
}

// Of returns the cost of a stage so far.
func (c *Costs) Of(s Stage) Cost {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stage[s]
}

// Note records a fact about the work under ctx, such as the route that a solver took.
func Note(ctx context.Context, note string) {
	if c, ok := ctx.Value(costsKey{}).(*Costs); ok {
		c.mu.Lock()
		defer c.mu.Unlock()
		if !slices.Contains(c.notes, note) {
			c.notes = append(c.notes, note)
		}
	}
}

// Notes returns the distinct notes so far, in order.
func (c *Costs) Notes() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.notes)
}

// Run calls body under the stage's pprof label. body returns how many floating-point
// operations it did.
func (s Stage) Run(ctx context.Context, body func() (flops float64)) {
	costs, _ := ctx.Value(costsKey{}).(*Costs)
	var before uint64
	if costs != nil {
		before = allocated()
	}
	start := time.Now()
	var flops float64
	pprof.Do(ctx, pprof.Labels("stage", string(s)), func(ctx context.Context) {
		if t := TeamOf(ctx); t != nil {
			defer t.labels.Store(t.labels.Swap(&ctx))
		}
		flops = body()
	})
	if costs == nil {
		return
	}
	costs.mu.Lock()
	defer costs.mu.Unlock()
	c := costs.stage[s]
	costs.stage[s] = Cost{c.Time + time.Since(start), c.Flops + flops, c.Allocated + allocated() - before}
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

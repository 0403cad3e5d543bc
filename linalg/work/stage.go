package work

import (
	"context"
	"runtime/metrics"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"
)

// A Stage is a part of a fit. It is also the value of the pprof label "stage".
type Stage string

// The stages of a fit, in order.
const (
	Distances     Stage = "distances"     // the bandwidth scale
	Kernel        Stage = "kernel"        // filling kernel matrices
	Decomposition Stage = "decomposition" // low-rank factors and eigen-decompositions
	Iterations    Stage = "iterations"    // the solver
	Scoring       Stage = "scoring"       // held-out losses, those of the search's survey too
	Prediction    Stage = "prediction"
)

// Stages returns the stages in order.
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

// latestLabels is what helpers label themselves with. They are shared, so while two
// fits run at once, a helper's samples go to the stage that was entered last.
var latestLabels atomic.Pointer[context.Context]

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
		latestLabels.Store(&ctx)
		defer latestLabels.Store(&unlabelled)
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

var unlabelled = context.Background()

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

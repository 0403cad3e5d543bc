package work

import (
	"bytes"
	"context"
	"runtime"
	"runtime/pprof"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func TestForRunsEachIndexOnceWhenNestedAndConcurrent(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var wg sync.WaitGroup
	for range 6 {
		wg.Add(1)
		go func() {
			defer wg.Done()
			for n := range 30 {
				counts := make([]atomic.Int32, n*n)
				For(n, func(i int) { For(n, func(j int) { counts[i*n+j].Add(1) }) })
				for i := range counts {
					if c := counts[i].Load(); c != 1 {
						t.Errorf("n = %d: index %d ran %d times", n, i, c)
					}
				}
			}
		}()
	}
	wg.Wait()
}

func TestStageIsLabelledAndCounted(t *testing.T) {
	ctx, costs := Measure(context.Background())
	var profile bytes.Buffer
	for range 2 {
		Kernel.Run(ctx, func() float64 {
			pprof.Lookup("goroutine").WriteTo(&profile, 1)
			return 21
		})
	}
	if !strings.Contains(profile.String(), `"stage":"kernel"`) {
		t.Errorf("no label in\n%s", &profile)
	}
	if got := costs.Of(Kernel).Flops; got != 42 || costs.Of(Scoring) != (Cost{}) {
		t.Errorf("kernel has %v flops and scoring %+v", got, costs.Of(Scoring))
	}
}

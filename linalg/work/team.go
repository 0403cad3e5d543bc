// Package work spreads kere's loops over threads and accounts for their time.
package work

import (
	"context"
	"runtime"
	"sync/atomic"
)

// A Team is the goroutines that may help with one job's loops. Helpers start when there is
// work and exit soon after the last, so a team needs no closing. All teams together have at most
// GOMAXPROCS helpers.
//
// The nil Team is shared by the whole process. It has GOMAXPROCS threads, or as many as
// there are CPUs if that is fewer.
type Team struct {
	threads int
	helpers atomic.Int32
	labels  atomic.Pointer[context.Context] // the pprof labels of the stage under way
	_       cacheLine
	opened  atomic.Uint64 // counts the loops, so that an idle helper watches one word
	_       cacheLine
	loops   []loop
}

type cacheLine [64]byte

// Loops nest this deep, at most, in one goroutine. With no loop free, a caller works alone.
const loopsPerThread = 4

var (
	shared = &Team{loops: make([]loop, 2*loopsPerThread)}
	alone  = &Team{threads: 1}
)

// Alone returns the team without helpers.
func Alone() *Team { return alone }

type teamKey struct{}

// WithThreads returns a context with a team of its own: fits and predictions under it run
// on at most that many threads, the caller's included. It does not touch GOMAXPROCS.
func WithThreads(ctx context.Context, threads int) context.Context {
	threads = max(threads, 1)
	return context.WithValue(ctx, teamKey{}, &Team{threads: threads, loops: make([]loop, loopsPerThread*min(threads, 16))})
}

// TeamOf returns the context's team, or else the shared one.
func TeamOf(ctx context.Context) *Team {
	t, _ := ctx.Value(teamKey{}).(*Team)
	return t
}

// Threads returns the most threads that a loop runs on.
func (t *Team) Threads() int {
	if t == nil {
		return min(runtime.GOMAXPROCS(0), runtime.NumCPU())
	}
	return t.threads
}

// For is Team.For on the shared team.
func For(n int, body func(i int)) { (*Team)(nil).For(n, body) }

// Package work spreads kere's loops over threads and accounts for their time.
// The thread count is GOMAXPROCS.
package work

import (
	"context"
	"runtime"
	"runtime/pprof"
	"sync/atomic"
	"time"
)

// Waking a parked thread costs more than many of the loops take. So helpers poll
// between loops, and exit when they have found no work for this long.
const patience = 100 * time.Microsecond

// Bits of loop.state; the bits above count the helpers inside.
const (
	taken = 1 << iota
	open
	asleep // the caller waits on wake
	oneHelper
)

type loop struct {
	state atomic.Int32
	next  atomic.Int64
	n     atomic.Int64
	body  func(int)
	wake  chan struct{}
	_     [96]byte // a cache line of its own
}

var (
	loops   [8]loop
	helpers atomic.Int32
)

// For calls body(0), …, body(n−1), in any order and on any threads, and returns when all
// have finished. It may be nested and called concurrently. It allocates nothing.
func For(n int, body func(i int)) {
	var l *loop
	threads := 1
	if n > 1 {
		threads = min(n, runtime.GOMAXPROCS(0))
	}
	for i := 0; threads > 1 && l == nil && i < len(loops); i++ {
		if loops[i].state.CompareAndSwap(0, taken) {
			l = &loops[i]
		}
	}
	if l == nil {
		for i := range n {
			body(i)
		}
		return
	}
	if l.body = body; l.wake == nil {
		l.wake = make(chan struct{}, 1)
	}
	l.n.Store(int64(n))
	l.next.Store(0)
	l.state.Add(open)
	defer l.close()
	for h := helpers.Load(); int(h) < threads-1; h = helpers.Load() {
		if helpers.CompareAndSwap(h, h+1) {
			go help()
			// The new goroutine waits on this thread's queue, where an idle thread
			// is slow to steal it. Yielding lets both run at once.
			runtime.Gosched()
		}
	}
	l.drain()
}

func (l *loop) drain() {
	for i := l.next.Add(1) - 1; i < l.n.Load(); i = l.next.Add(1) - 1 {
		l.body(int(i))
	}
}

// close waits for the helpers still inside, and frees the loop. A helper that takes
// long may have lost its CPU, so the caller then gives up its own.
func (l *loop) close() {
	l.state.Add(-open)
	var since time.Time
	for spins := 1; l.state.Load() != taken; spins++ {
		if spins%1024 != 0 {
			continue
		}
		if since.IsZero() {
			since = time.Now()
		} else if time.Since(since) > patience {
			if l.state.Add(asleep) != taken+asleep {
				<-l.wake
			}
			break
		}
	}
	l.body = nil
	l.state.Store(0)
}

func help() {
	defer helpers.Add(-1)
	var labelled *context.Context
	var idleSince time.Time
	for spins := 1; ; spins++ {
		for i := range loops {
			l := &loops[i]
			state := l.state.Load()
			if state&open == 0 || l.next.Load() >= l.n.Load() || !l.state.CompareAndSwap(state, state+oneHelper) {
				continue
			}
			if ctx := latestLabels.Load(); ctx != labelled {
				labelled = ctx
				pprof.SetGoroutineLabels(*ctx)
			}
			l.drain()
			if l.state.Add(-oneHelper) == taken+asleep {
				l.wake <- struct{}{}
			}
			spins, idleSince = 1, time.Time{}
		}
		if spins%2048 == 0 {
			if idleSince.IsZero() {
				idleSince = time.Now()
			} else if time.Since(idleSince) > patience {
				return
			}
			runtime.Gosched()
		}
	}
}

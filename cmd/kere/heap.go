package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"

	"github.com/kere-go/kere/path"
)

// The library leaves the Go runtime's settings alone. The command owns its process, and tunes them here.

const (
	// The heap is a few large arrays, so collecting often costs nothing and cuts the slack.
	growthPercent = 35
	// But on a small heap, a collection costs more than the pages that it saves.
	leastGrowth, smallestGoal = 14 << 20, 4 << 20 // the runtime's, at 100%
	// The share of the memory limit that the collector keeps the heap within while a table is read.
	readingShare = 0.85
	// Marking costs a little for each page, so the stretch of huge pages goes by the table's size.
	leastHuge, hugePerByte, mostHuge = 31 << 20, 1000, 512 << 20
)

// prepareHeap readies the heap for a fit of a file. It acts once in a process.
func prepareHeap(file string, s path.Solver) {
	heapPrepared.Do(func() {
		percent, size := debug.SetGCPercent(-1), int64(mostHuge)
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			size = min(leastHuge+hugePerByte*min(info.Size(), mostHuge), mostHuge)
		}
		if preferHugePages(min(size, s.MemoryLimit()/4)); os.Getenv("GOGC") == "" {
			pace(0)
		} else {
			debug.SetGCPercent(percent)
		}
	})
}

var heapPrepared sync.Once

// pace sets the growth up to the next collection, and again after that.
func pace(int) {
	debug.SetGCPercent(int(max(growthPercent, 100*leastGrowth/max(heapBytes("/gc/heap/live:bytes"), smallestGoal))))
	runtime.AddCleanup(new([64]byte), pace, 0)
}

func heapBytes(metric string) int64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// limitHeap makes the collector keep the heap within the memory limit, and returns a function
// that undoes that. A fit watches its own garbage, and would take this limit for the user's.
func limitHeap(s path.Solver) (restore func()) {
	before := debug.SetMemoryLimit(heapBytes("/memory/classes/heap/objects:bytes") + int64(readingShare*float64(s.MemoryLimit())))
	return func() { debug.SetMemoryLimit(before) }
}

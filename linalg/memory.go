package linalg

import (
	"sync"
	"unsafe"
)

// allocate returns n zeros that start on a cache line, if there are enough to matter.
func allocate(n int) []float64 {
	if n < 64 {
		return make([]float64, n)
	}
	data := make([]float64, n+7)
	skip := int(-uintptr(unsafe.Pointer(&data[0])) % 64 / 8)
	return data[skip : skip+n : skip+n]
}

// grow returns n values of any content, reusing the buffer if it is large enough.
func grow(buffer *[]float64, n int) []float64 {
	if len(*buffer) < n {
		*buffer = allocate(n)
	}
	return (*buffer)[:n]
}

// spare holds the large scratch matrices of finished decompositions until the next
// garbage collection. Fresh pages would cost a small decomposition a fifth of its time.
var spare sync.Pool

// borrow returns an n×n padded matrix of any content, and a function that gives it back.
func borrow(n int) (Matrix, func()) {
	buffer, _ := spare.Get().(*[]float64)
	if buffer == nil {
		buffer = new([]float64)
	}
	stride := paddedStride(n)
	return Matrix{n, n, stride, grow(buffer, n*stride)}, func() { spare.Put(buffer) }
}

// padded returns zeros whose rows start on cache lines, and do not share cache sets.
func padded(rows, cols int) Matrix {
	return Matrix{rows, cols, paddedStride(cols), allocate(rows * paddedStride(cols))}
}

func paddedStride(cols int) int { return roundUp(cols, 8) | 8 }

// A freeList recycles workspaces. Unlike a sync.Pool it survives garbage collections,
// so that a solver's iterations never allocate.
type freeList[T any] struct {
	mu    sync.Mutex
	items []*T
}

func (f *freeList[T]) get() *T {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.items) == 0 {
		return new(T)
	}
	item := f.items[len(f.items)-1]
	f.items = f.items[:len(f.items)-1]
	return item
}

func (f *freeList[T]) put(item *T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.items) < 256 {
		f.items = append(f.items, item)
	}
}

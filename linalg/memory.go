package linalg

import (
	"sync"
	"unsafe"
)

// allocate returns n zeros that start on a cache line, if there are enough to matter.
func allocate[T Float](n int) []T {
	if n < 64 {
		return make([]T, n)
	}
	data := make([]T, n+15)
	skip := int(-uintptr(unsafe.Pointer(&data[0])) % 64 / unsafe.Sizeof(data[0]))
	return data[skip : skip+n : skip+n]
}

// grow returns n values of any content, reusing the buffer if it is large enough.
func grow[T Float](buffer *[]T, n int) []T {
	if cap(*buffer) < n {
		*buffer = allocate[T](n)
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
	return Matrix{rows, cols, paddedStride(cols), allocate[float64](rows * paddedStride(cols))}
}

func paddedStride(cols int) int { return roundUp(cols, 8) | 8 }

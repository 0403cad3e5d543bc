//go:build unix

package simd

import (
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// guarded returns n values that end at an unreadable page, or start after one.
func guarded[T Float](t *testing.T, n int, atEnd bool) []T {
	page, bytes := os.Getpagesize(), n*int(unsafe.Sizeof(T(0)))
	size := (bytes/page + 1) * page
	mem, err := unix.Mmap(-1, 0, size+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unix.Munmap(mem) })
	if err := unix.Mprotect(mem[page:page+size], unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	start := page
	if atEnd {
		start += size - bytes
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&mem[start])), n)
}

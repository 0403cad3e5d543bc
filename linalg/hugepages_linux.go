package linalg

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages spares a large matrix most of its page faults and TLB misses.
func preferHugePages(data []float64) {
	if len(data) < 1<<19 {
		return
	}
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&data[0])), 8*len(data))
	page := uintptr(os.Getpagesize())
	// Only a hint: if the kernel declines, nothing is lost.
	_ = unix.Madvise(bytes[-uintptr(unsafe.Pointer(&bytes[0]))%page:len(bytes)-int(page)], unix.MADV_HUGEPAGE)
}

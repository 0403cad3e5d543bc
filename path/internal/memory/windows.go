//go:build windows

package memory

import (
	"syscall"
	"unsafe"
)

func (r *Room) limitBySystem(h heap) {
	var status struct { // MEMORYSTATUSEX
		length, load     uint32
		total, available uint64
		_                [5]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	query := syscall.NewLazyDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := query.Call(uintptr(unsafe.Pointer(&status))); ok != 0 {
		r.limit(int64(status.available)+h.idle, "the machine's free memory")
	}
}

//go:build windows

package memory

import (
	"syscall"
	"unsafe"
)

func systemLimits(consider func(int64, string)) {
	var status struct { // MEMORYSTATUSEX
		length, load     uint32
		total, available uint64
		_                [5]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	query := syscall.NewLazyDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := query.Call(uintptr(unsafe.Pointer(&status))); ok != 0 {
		consider(int64(status.available), "the machine's free memory")
	}
}

//go:build darwin

package memory

import (
	"encoding/binary"
	"syscall"
)

func (r *Room) limitBySystem(h heap) {
	if value, err := syscall.Sysctl("hw.memsize"); err == nil {
		var bytes [8]byte // Sysctl takes the number for a string, and drops its last zero byte
		copy(bytes[:], value)
		r.limit(int64(binary.LittleEndian.Uint64(bytes[:])/4*3)-h.used, "the machine's memory")
	}
}

//go:build darwin

package memory

import "golang.org/x/sys/unix"

func (r *Room) limitBySystem(h heap) {
	if total, err := unix.SysctlUint64("hw.memsize"); err == nil {
		r.limit(int64(total/4*3)-h.used, "the machine's memory")
	}
}

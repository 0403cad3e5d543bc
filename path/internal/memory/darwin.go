//go:build darwin

package memory

import "golang.org/x/sys/unix"

func systemLimits(consider func(int64, string)) {
	if total, err := unix.SysctlUint64("hw.memsize"); err == nil {
		consider(int64(total/4*3), "the machine's memory")
	}
}

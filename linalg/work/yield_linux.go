package work

import "golang.org/x/sys/unix"

// yieldCPU matters when the kernel has put a polling thread on the same CPU as the
// thread that it waits for.
func yieldCPU() { unix.RawSyscallNoError(unix.SYS_SCHED_YIELD, 0, 0, 0) }

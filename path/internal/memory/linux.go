//go:build linux

package memory

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func systemLimits(consider func(int64, string)) {
	root := os.DirFS("/")
	// What the process holds already counts as available to it.
	if available := kilobytes(root, "proc/meminfo", "MemAvailable:"); available > 0 {
		consider(available+kilobytes(root, "proc/self/status", "RssAnon:"), "the machine's free memory")
	}
	cgroupLimits(root, consider)
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) == nil && limit.Cur < 1<<62 {
		// The runtime reserves address space that it never uses.
		reserved := kilobytes(root, "proc/self/status", "VmSize:") - kilobytes(root, "proc/self/status", "RssAnon:")
		consider(max(int64(limit.Cur)-reserved, 1), "ulimit -v")
	}
}

// kilobytes returns a field of a /proc file in bytes, or 0.
func kilobytes(root fs.FS, file, field string) int64 {
	text, _ := fs.ReadFile(root, file)
	_, rest, _ := strings.Cut(string(text), field)
	number, _, _ := strings.Cut(rest, "kB")
	value, _ := strconv.ParseInt(strings.TrimSpace(number), 10, 64)
	return value << 10
}

// cgroupLimits reads the limits of the process's cgroup and its ancestors, in version 1 or 2.
func cgroupLimits(root fs.FS, consider func(int64, string)) {
	text, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(text)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && !strings.Contains(fields[1], "memory") {
			continue
		}
		mount, file := "sys/fs/cgroup", "memory.max"
		if fields[1] != "" {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			limit, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64) // 0 for "max"
			if consider(limit, "the cgroup"); group == "/" {
				break
			}
		}
	}
}

//go:build linux

package memory

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"syscall"

	"github.com/kere-go/kere/path/cgroup"
)

// The runtime maps its heap in arenas of 64 MB, and briefly twice that to align one.
const arenaSlack = 128 << 20

func (r *Room) limitBySystem(h heap) {
	root := os.DirFS("/")
	if available := field(root, "proc/meminfo", "MemAvailable:"); available > 0 {
		r.limit(available<<10+h.idle, "the machine's free memory")
	}
	r.limitByCgroups(root, h)
	for _, l := range []struct {
		resource    int
		field, name string
	}{{syscall.RLIMIT_AS, "VmSize:", "ulimit -v"}, {syscall.RLIMIT_DATA, "VmData:", "ulimit -d"}} {
		if limit := new(syscall.Rlimit); syscall.Getrlimit(l.resource, limit) == nil && limit.Cur < 1<<62 {
			unmapped := int64(limit.Cur) - field(root, "proc/self/status", l.field)<<10
			r.limit(max(unmapped-arenaSlack, 0)+h.idle+h.released, l.name)
		}
	}
}

// field returns the number after a name that starts a line, or 0. The name "" finds a lone number.
func field(root fs.FS, file, name string) int64 {
	text, _ := fs.ReadFile(root, file)
	_, rest, _ := strings.Cut("\n"+string(text), "\n"+name)
	value, _ := strconv.ParseInt(append(strings.Fields(rest), "")[0], 10, 64) // 0 for "max"
	return value
}

// limitByCgroups reads the process's cgroup and its ancestors, in version 1 or 2.
func (r *Room) limitByCgroups(root fs.FS, h heap) {
	const unlimited = 1 << 60 // version 1 writes nearly the largest int64
	for _, dir := range cgroup.Dirs(root, "memory") {
		read := func(file, name string) int64 { return field(root, path.Join(dir, file), name) }
		limits, useFile, prefix := []int64{read("memory.max", "")}, "memory.current", ""
		if own := read("memory.limit_in_bytes", ""); own > 0 {
			// Version 1 also tells the limit of ancestors that a container's mount hides.
			limits, useFile, prefix = []int64{own, read("memory.stat", "hierarchical_memory_limit ")}, "memory.usage_in_bytes", "total_"
		}
		// The kernel gives up cached files before it kills.
		used := func() int64 {
			return read(useFile, "") - read("memory.stat", prefix+"inactive_file ") - read("memory.stat", prefix+"active_file ") - h.idle
		}
		for _, hard := range limits {
			if hard > 0 && hard < unlimited {
				r.limit(hard-used(), "the cgroup")
			}
		}
		if high := read("memory.high", ""); high > 0 {
			r.limit(max(high-used(), min(high, softAllowance)), "the cgroup's memory.high")
		}
	}
}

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
	}{{unix.RLIMIT_AS, "VmSize:", "ulimit -v"}, {unix.RLIMIT_DATA, "VmData:", "ulimit -d"}} {
		if limit := new(unix.Rlimit); unix.Getrlimit(l.resource, limit) == nil && limit.Cur < 1<<62 {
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
	text, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(text)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && !strings.Contains(fields[1], "memory") {
			continue
		}
		mount, hardFile, useFile, prefix := "sys/fs/cgroup", "memory.max", "memory.current", ""
		if fields[1] != "" {
			mount, hardFile, useFile, prefix = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
		}
		for group, last := path.Clean("/"+fields[2]), ""; group != last; group, last = path.Dir(group), group {
			read := func(file, name string) int64 { return field(root, path.Join(mount, group, file), name) }
			hard, high := read(hardFile, ""), read("memory.high", "")
			if hard >= 1<<60 || hard+high == 0 {
				continue
			}
			// The kernel gives up cached files before it kills.
			used := read(useFile, "") - read("memory.stat", prefix+"inactive_file ") - read("memory.stat", prefix+"active_file ") - h.idle
			if hard > 0 {
				r.limit(hard-used, "the cgroup")
			}
			if high > 0 {
				r.limit(max(high-used, min(high, softAllowance)), "the cgroup's memory.high")
			}
		}
	}
}

package cli

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// machine is the root of the file tree. Tests put one of their own in its place.
var machine = os.DirFS("/")

// followQuota lowers the thread count to a container's CPU quota, unless GOMAXPROCS names a
// count. Threads beyond the quota use it up early, and then all of them wait. The runtime
// does this itself only for modules of Go 1.25 and later.
func followQuota() {
	if n, err := strconv.Atoi(os.Getenv("GOMAXPROCS")); err != nil || n < 1 {
		runtime.GOMAXPROCS(min(runtime.GOMAXPROCS(0), cpuQuota(machine)))
	}
}

// UseThreads sets the thread count to at most n, and returns a function that restores it.
// It never raises the count above the cores or the CPU quota. Zero changes nothing.
func UseThreads(n int) (restore func()) {
	before := runtime.GOMAXPROCS(0)
	if n > before {
		n = min(n, max(before, cpuQuota(machine)))
	}
	runtime.GOMAXPROCS(min(n, runtime.NumCPU()))
	return func() { runtime.GOMAXPROCS(before) }
}

// cpuQuota returns the least quota of the process's cgroup and its ancestors, in cores rounded
// up, or the largest int if there is none.
func cpuQuota(root fs.FS) int {
	read := func(name ...string) string {
		text, _ := fs.ReadFile(root, strings.TrimPrefix(path.Join(name...), "/"))
		return string(text)
	}
	least, groups := math.MaxInt, read("proc/self/cgroup")
	for line := range strings.Lines(read("proc/self/mountinfo")) {
		mount, group, ok := cpuGroup(line, groups)
		for ; ok; group, ok = path.Dir(group), group != "/" {
			// Version 2 has both numbers in one file. No quota is "max" there, and -1 in version 1.
			dir := path.Join(mount, group)
			if numbers := strings.Fields(read(dir, "cpu.max") + " " + read(dir, "cpu.cfs_quota_us") + " " + read(dir, "cpu.cfs_period_us")); len(numbers) == 2 {
				quota, _ := strconv.ParseFloat(numbers[0], 64)
				period, _ := strconv.ParseFloat(numbers[1], 64)
				if cores := math.Ceil(quota / period); cores >= 1 && cores < float64(least) {
					least = int(cores)
				}
			}
		}
	}
	return least
}

var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// cpuGroup reads a line of /proc/self/mountinfo. If that mounts a cgroup tree that can limit the
// CPU, it returns the mount point, and the process's group below it. groups is /proc/self/cgroup.
func cpuGroup(mountLine, groups string) (mount, group string, ok bool) {
	left, right, _ := strings.Cut(mountLine, " - ")
	place, system := strings.Fields(left), strings.Fields(right)
	if len(place) < 5 || len(system) < 2 {
		return "", "", false
	}
	hasCPU := func(list string) bool { return slices.Contains(strings.Split(list, ","), "cpu") }
	version1, version2 := system[0] == "cgroup" && hasCPU(system[len(system)-1]), system[0] == "cgroup2"
	for line := range strings.Lines(groups) {
		entry := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3)
		if len(entry) == 3 && (version1 && hasCPU(entry[1]) || version2 && entry[1] == "") {
			// A container's mount may show only the container's part of the tree.
			top := strings.TrimSuffix(mountEscapes.Replace(place[3]), "/")
			below, inside := strings.CutPrefix(entry[2]+"/", top+"/")
			return mountEscapes.Replace(place[4]), path.Clean("/" + below), inside && !strings.HasPrefix(below, "../")
		}
	}
	return "", "", false
}

package cli

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"

	"github.com/kere-go/kere/path/cgroup"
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
	least := math.MaxInt
	for _, dir := range cgroup.Dirs(root, "cpu") {
		// Version 2 has both numbers in one file. No quota is "max" there, and -1 in version 1.
		var numbers []string
		for _, file := range []string{"cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"} {
			text, _ := fs.ReadFile(root, path.Join(dir, file))
			numbers = append(numbers, strings.Fields(string(text))...)
		}
		if len(numbers) != 2 {
			continue
		}
		quota, _ := strconv.ParseFloat(numbers[0], 64)
		period, _ := strconv.ParseFloat(numbers[1], 64)
		if cores := math.Ceil(quota / period); cores >= 1 && cores < float64(least) {
			least = int(cores)
		}
	}
	return least
}

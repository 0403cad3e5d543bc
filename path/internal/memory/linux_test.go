//go:build linux

package memory

import (
	"slices"
	"testing"
	"testing/fstest"
)

func TestLimitsAreReadFromProcAndCgroups(t *testing.T) {
	root := fstest.MapFS{}
	for name, text := range map[string]string{
		"proc/meminfo":     "MemTotal: 9 kB\nMemAvailable:    2048 kB\n",
		"proc/self/cgroup": "3:cpu:/other\n2:memory:/old\n0::/pod/job\n",
		"sys/fs/cgroup/memory/old/memory.limit_in_bytes": "700\n",
		"sys/fs/cgroup/pod/job/memory.max":               "max\n",
		"sys/fs/cgroup/pod/memory.max":                   "500\n",
		"sys/fs/cgroup/other/memory.max":                 "1\n",
	} {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	var limits []int64
	cgroupLimits(root, func(limit int64, _ string) {
		if limit > 0 {
			limits = append(limits, limit)
		}
	})
	if !slices.Equal(limits, []int64{700, 500}) {
		t.Errorf("cgroup limits are %v", limits)
	}
	if got := kilobytes(root, "proc/meminfo", "MemAvailable:"); got != 2<<20 {
		t.Errorf("available memory is %d", got)
	}
}

//go:build linux

package memory

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestCgroupsLeaveTheirLimitLessTheirUse(t *testing.T) {
	const mb, pod = 1 << 20, "sys/fs/cgroup/pod/"
	for name, c := range map[string]struct {
		files map[string]string
		want  Room
	}{
		"an ancestor's limit, with cached files": {map[string]string{
			pod + "job/memory.max": "max\n", pod + "memory.max": "5000\n", pod + "memory.current": "4000\n",
			pod + "memory.stat": "anon 3000\ninactive_file 700\nactive_file 300\n", "sys/fs/cgroup/other/memory.max": "1\n",
		}, Room{2000 + 10, "the cgroup"}},
		"version 1": {map[string]string{
			"sys/fs/cgroup/memory/memory.limit_in_bytes":     "9223372036854771712\n",
			"sys/fs/cgroup/memory/old/memory.limit_in_bytes": "700\n", "sys/fs/cgroup/memory/old/memory.usage_in_bytes": "500\n",
			"sys/fs/cgroup/memory/old/memory.stat": "inactive_file 1\ntotal_inactive_file 100\n",
		}, Room{300 + 10, "the cgroup"}},
		"high":        {map[string]string{pod + "job/memory.high": "524288000\n", pod + "job/memory.current": "104857600\n"}, Room{400*mb + 10, "the cgroup's memory.high"}},
		"beyond high": {map[string]string{pod + "memory.high": "524288000\n", pod + "memory.current": "624288000\n"}, Room{softAllowance, "the cgroup's memory.high"}},
		"none":        {map[string]string{pod + "memory.current": "4000\n"}, Room{Bytes: math.MaxInt64}},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte("3:cpu:/other\n2:memory:/old\n0::/pod/job\n")}}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		got := Room{Bytes: math.MaxInt64}
		if got.limitByCgroups(root, heap{idle: 10}); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestAFieldIsFoundByItsWholeName(t *testing.T) {
	root := fstest.MapFS{"meminfo": {Data: []byte("HighMemAvailable: 9 kB\nMemAvailable:    2048 kB\n")}}
	if got := field(root, "meminfo", "MemAvailable:"); got != 2048 || field(root, "meminfo", "Other:") != 0 {
		t.Errorf("got %d", got)
	}
}

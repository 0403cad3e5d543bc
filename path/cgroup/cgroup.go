// Package cgroup finds the Linux control groups that limit the process, in version 1 or 2.
package cgroup

import (
	"io/fs"
	"path"
	"slices"
	"strings"
)

// Dirs returns the directories that hold the limits of a controller, such as "cpu" or "memory":
// that of the process's own group, and then those of its ancestors, as far as they are mounted.
// They are paths in root, which is os.DirFS("/") for the running system. Without cgroups there are none.
func Dirs(root fs.FS, controller string) (dirs []string) {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	mounts, _ := fs.ReadFile(root, "proc/self/mountinfo")
	for line := range strings.Lines(string(mounts)) {
		mount, group, ok := locate(controller, line, string(groups))
		for ; ok; group, ok = path.Dir(group), group != "/" {
			dirs = append(dirs, path.Join(".", mount, group))
		}
	}
	return dirs
}

var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// locate reads a line of /proc/self/mountinfo. If that mounts a tree that can hold the controller,
// it returns the mount point, and the process's group below it. groups is /proc/self/cgroup.
func locate(controller, mountLine, groups string) (mount, group string, ok bool) {
	left, right, _ := strings.Cut(mountLine, " - ")
	place, system := strings.Fields(left), strings.Fields(right)
	if len(place) < 5 || len(system) < 2 {
		return "", "", false
	}
	listed := func(list string) bool { return slices.Contains(strings.Split(list, ","), controller) }
	version1, version2 := system[0] == "cgroup" && listed(system[len(system)-1]), system[0] == "cgroup2"
	for line := range strings.Lines(groups) {
		entry := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3)
		if len(entry) == 3 && (version1 && listed(entry[1]) || version2 && entry[1] == "") {
			// A container's mount may show only the container's part of the tree.
			top := strings.TrimSuffix(mountEscapes.Replace(place[3]), "/")
			below, inside := strings.CutPrefix(entry[2]+"/", top+"/")
			return mountEscapes.Replace(place[4]), path.Clean("/" + below), inside && !strings.HasPrefix(below, "../")
		}
	}
	return "", "", false
}

package mounter

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/moby/sys/mountinfo"
)

// warnOfMemoryLimit speaks up because a LimitRange can add a limit that nobody asked for.
func warnOfMemoryLimit() {
	// What cannot be read shows no limit.
	cgroups, _ := os.ReadFile("/proc/self/cgroup")
	mounts, _ := mountinfo.GetMounts(mountinfo.FSTypeFilter("cgroup", "cgroup2"))
	if limit := memoryLimit(string(cgroups), mounts); limit > 0 {
		slog.Warn("the mounter's container has a memory limit, at which the kernel may kill the engines of all pods on the node: "+
			"remove it from mounter.resources or the namespace's LimitRange, and set engine.nodeMemoryMiB instead", "limitMiB", limit>>20)
	}
}

// memoryLimit is that of a process's own cgroup, or 0. Those above it are left out: kubelet limits all pods together.
func memoryLimit(cgroups string, mounts []*mountinfo.Info) int64 {
	hasMemory := func(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }
	for line := range strings.Lines(cgroups) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, path, _ := strings.Cut(rest, ":")
		for _, mount := range mounts {
			file := "memory.max"
			if hasMemory(controllers) && hasMemory(mount.VFSOptions) {
				file = "memory.limit_in_bytes"
			} else if controllers != "" || mount.FSType != "cgroup2" {
				continue
			}
			dir, err := filepath.Rel(mount.Root, path)
			if err != nil || !filepath.IsLocal(dir) {
				continue
			}
			text, _ := os.ReadFile(filepath.Join(mount.Mountpoint, dir, file))
			// For no limit, v2 has "max" and v1 a number near 2^63.
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit < 1<<62 {
				return limit
			}
		}
	}
	return 0
}

package mounter

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/moby/sys/mountinfo"

	"s3mount.dev/fs/fstest"
)

func TestTheMemoryLimitIsThatOfTheOwnCgroup(t *testing.T) {
	for name, c := range map[string]struct {
		cgroups, fsType, options, root, file, content string
		want                                          int64
	}{
		"v2, own namespace":    {"0::/\n", "cgroup2", "rw", "/", "memory.max", "536870912\n", 512 << 20},
		"v2, node's namespace": {"0::/kubepods/p/c\n", "cgroup2", "rw", "/", "kubepods/p/c/memory.max", "536870912\n", 512 << 20},
		"v2, no limit":         {"0::/\n", "cgroup2", "rw", "/", "memory.max", "max\n", 0},
		"v2, all pods' limit":  {"0::/kubepods/p/c\n", "cgroup2", "rw", "/", "kubepods/memory.max", "536870912\n", 0},
		"v1":                   {"5:cpu:/x\n4:memory:/p/c\n0::/\n", "cgroup", "rw,memory", "/p/c", "memory.limit_in_bytes", "536870912\n", 512 << 20},
		"v1, no limit":         {"4:memory:/p/c\n", "cgroup", "rw,memory", "/p/c", "memory.limit_in_bytes", "9223372036854771712\n", 0},
	} {
		dir := t.TempDir()
		fstest.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, c.file)), 0o755))
		fstest.Must(t, os.WriteFile(filepath.Join(dir, c.file), []byte(c.content), 0o644))
		if got := memoryLimit(c.cgroups, []*mountinfo.Info{{FSType: c.fsType, VFSOptions: c.options, Root: c.root, Mountpoint: dir}}); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

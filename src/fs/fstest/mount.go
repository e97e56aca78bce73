package fstest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/engine"
	"s3mount.dev/mounter/link"
)

// Mount is served by the test's own process. So do not start a command with its
// Dir in the mount: Go stops the parent until the child has changed directory.
type Mount struct {
	*engine.Mount
	Dir string

	mu      sync.Mutex
	notices []engine.Notice
}

// NewEngine returns an engine with a spool of its own.
func NewEngine(t testing.TB, limits engine.Limits) *engine.Engine {
	t.Helper()
	e, err := engine.New(t.TempDir(), limits)
	Must(t, err)
	return e
}

// NewMount mounts as the mounter does, until the test ends.
func NewMount(t testing.TB, e *engine.Engine, s engine.Settings) *Mount {
	t.Helper()
	if own := Own(t); own != nil && !strings.HasPrefix(s.Prefix, own.Settings.Prefix) {
		t.Fatalf("%q is outside the prefix, so this test cannot run on your own bucket", s.Prefix)
	}
	// Not t.TempDir: other users must reach it, and nothing may empty it.
	dir, err := os.MkdirTemp("", "s3mount-test-")
	Must(t, err)
	m := &Mount{Dir: dir}
	fd, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	Must(t, err)
	options := fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other,max_read=%d", fd, engine.MaxRead)
	Must(t, unix.Mount("s3mount", dir, "fuse.s3mount", unix.MS_NOSUID|unix.MS_NODEV, options))
	t.Cleanup(func() {
		if m.Mount != nil {
			now, cancel := context.WithCancel(context.Background())
			cancel()
			m.Drain(now)
			defer func() { <-m.Done() }()
		}
		// Forcing ends the connection even if a failed test left files open.
		Must(t, unix.Unmount(dir, unix.MNT_FORCE|unix.MNT_DETACH))
		Must(t, os.Remove(dir))
	})
	m.Mount, err = e.Serve(fd, s, func(n engine.Notice) {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.notices = append(m.notices, n)
	}, nil)
	Must(t, err)
	var root unix.Stat_t
	Must(t, unix.Stat(dir, &root))
	Must(t, link.RaiseReadAhead(link.BackingDevices, root.Dev))
	m.switchOffPolling(t)
	return m
}

// switchOffPolling has the kernel learn that files cannot be polled. Otherwise
// os.Open would ask in a way that can stop this whole process, the engine too.
// go-fuse answers for this name itself.
func (m *Mount) switchOffPolling(t testing.TB) {
	fd, err := unix.Open(m.Path(".go-fuse-epoll-hack"), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	Must(t, err)
	defer unix.Close(fd)
	for {
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0); err != unix.EINTR {
			Must(t, err)
			return
		}
	}
}

// Path is where a name of the mount is.
func (m *Mount) Path(name string) string { return filepath.Join(m.Dir, name) }

// Notices returns what the mount has reported so far.
func (m *Mount) Notices() []engine.Notice {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.notices)
}

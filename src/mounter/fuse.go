package mounter

import (
	"fmt"
	"log/slog"
	"os"
	"path"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/link"
)

// fuseControl makes FUSE connections, and can abort them even once they are unmounted.
type fuseControl struct {
	dir     int
	lastKey atomic.Uint64
}

// openFuseControl mounts fusectl at no path, since containers lack /sys/fs/fuse/connections.
func openFuseControl() (*fuseControl, error) {
	dir, err := mountDetached("fusectl")
	return &fuseControl{dir: dir}, err
}

// mountDetached mounts one of the kernel's own file systems at no path, and returns a descriptor of its root.
func mountDetached(fsType string) (int, error) {
	config, err := unix.Fsopen(fsType, unix.FSOPEN_CLOEXEC)
	if err != nil {
		return -1, err
	}
	defer unix.Close(config)
	if err := unix.FsconfigCreate(config); err != nil {
		return -1, err
	}
	return unix.Fsmount(config, unix.FSMOUNT_CLOEXEC, 0)
}

// connection is one FUSE mount, from mount(2) until it is aborted.
type connection struct {
	control *fuseControl
	key     uint64
	device  uint64
	serves  s3Mount
	// root keeps the connection alive after it is unmounted: its last requests reach the engine,
	// unmounting never waits for the engine, and its device number cannot pass to another mount.
	root    int
	once    sync.Once
	aborted atomic.Bool
}

// connect mounts a new connection at name, where depth mounts are stacked, the top one maybe working.
// The caller must close the /dev/fuse descriptor that it returns: while a copy is open, callers of
// a dead engine hang instead of failing.
func (f *fuseControl) connect(volume tmpfs, name string, depth int, working bool) (*connection, int, error) {
	fd, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, -1, fmt.Errorf("open /dev/fuse: %w", err)
	}
	options := fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other,max_read=%d", fd, link.MaxRead)
	var root int
	switch {
	case depth == 0:
		root, err = volume.add(name, options)
	case working:
		root, err = volume.replace(name, options)
	default:
		root, err = volume.mountFUSE(name, depth, options)
	}
	if err != nil {
		unix.Close(fd)
		return nil, -1, err
	}
	stat, err := statCached(root)
	if err != nil {
		unix.Close(fd)
		unix.Close(root)
		return nil, -1, fmt.Errorf("identify the mount at %s: %w", name, err)
	}
	return &connection{control: f, key: f.lastKey.Add(1), device: unix.Mkdev(stat.Dev_major, stat.Dev_minor), root: root}, fd, nil
}

// mountFUSE mounts a FUSE connection at name, where depth mounts are stacked, and returns a descriptor
// of its root. The bottom mount stays, so that the bare directory never shows; those above it go.
func (t tmpfs) mountFUSE(name string, depth int, options string) (root int, err error) {
	defer func() {
		if err != nil && depth == 0 {
			// The first error is the one to report.
			_ = t.dismantle(name)
		}
	}()
	parent, err := t.makeParents(name)
	if err != nil {
		return -1, err
	}
	defer unix.Close(parent)
	base := path.Base(name)
	for range depth - 1 {
		if err := detach(parent, base); err != nil {
			return -1, fmt.Errorf("unmount %s: %w", name, err)
		}
	}
	if err := makeDir(parent, base, 0); err != nil {
		return -1, err
	}
	point, err := openDir(parent, base, 0)
	if err != nil {
		return -1, fmt.Errorf("open the mount point %s: %w", name, err)
	}
	defer unix.Close(point)
	if err := unix.Mount("s3mount", fdPath(point), "fuse.s3mount", unix.MS_NOSUID|unix.MS_NODEV, options); err != nil {
		return -1, fmt.Errorf("mount %s: %w", name, err)
	}
	return openDir(parent, base, 0)
}

// block makes every use of a path that has no mount yet fail, by putting a dead mount there.
func (f *fuseControl) block(volume tmpfs, name string) error {
	c, fd, err := f.connect(volume, name, 0, false)
	if err == nil {
		unix.Close(fd)
		c.abort()
	}
	return err
}

// abort fails every pending and future call, on open files too.
func (c *connection) abort() {
	c.once.Do(func() {
		c.aborted.Store(true)
		file := fmt.Sprintf("%s/%d/abort", fdPath(c.control.dir), unix.Minor(c.device))
		if err := os.WriteFile(file, []byte("1"), 0); err != nil {
			slog.Error("cannot abort a FUSE connection", "error", err)
		}
		unix.Close(c.root)
	})
}

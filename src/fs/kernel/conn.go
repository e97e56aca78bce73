// Package kernel is a mount's connection to the kernel, and the only package of
// the engine that knows FUSE. It turns the kernel's messages into calls of the package
// vfs, numbers the handles, maps errors to errno, handles interrupts, and invalidates the kernel's caches.
package kernel

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/vfs"
	"s3mount.dev/mounter/link"
)

// MaxRead is the largest read or write that the kernel may send.
const MaxRead = 1 << 20

// Options say how a connection behaves.
type Options struct {
	// PageCache reads through the kernel's page cache even where direct I/O would do.
	PageCache bool
	// RetryFor is how long a failing request is tried again, and Silence for how long the store has not answered.
	RetryFor time.Duration
	Silence  func() time.Duration
	// Callers is nil if the engine looks for itself, in ProcDir.
	Callers Callers
	ProcDir string
	// OnCall is called at the start of every call that can fail.
	OnCall func()
	// Prefix names the mount in the log.
	Prefix string
}

// Conn is one FUSE connection.
type Conn struct {
	fs      *vfs.FS
	options Options
	server  *fuse.Server
	direct  bool // the kernel can map files that bypass its page cache
	files   handleTable[vfs.Handle]
	dirs    handleTable[vfs.Dir]
	detours detours
	failed  failedReads
}

// Adopt connects fs to fd, a descriptor of /dev/fuse that is already mounted.
func Adopt(fd int, fs *vfs.FS, options Options) (*Conn, error) {
	return connect(fmt.Sprintf("/dev/fd/%d", fd), mountOptions(), fs, options)
}

// Mount mounts fs on dir, through fusermount3 if the process is not privileged.
// Only root's mounts are open to other users. source is shown in the mount table.
func Mount(dir, source string, fs *vfs.FS, options Options) (*Conn, error) {
	mount := mountOptions()
	mount.FsName, mount.DirectMount, mount.AllowOther = source, true, os.Geteuid() == 0
	c, err := connect(dir, mount, fs, options)
	var root unix.Statx_t
	// Nobody answers the kernel yet, so it must not ask.
	if err == nil && unix.Statx(unix.AT_FDCWD, dir, unix.AT_STATX_DONT_SYNC, 0, &root) == nil {
		// Only root may, and a failure costs only time.
		_ = link.RaiseReadAhead(link.BackingDevices, unix.Mkdev(root.Dev_major, root.Dev_minor))
	}
	return c, err
}

func mountOptions() *fuse.MountOptions {
	return &fuse.MountOptions{
		Name:          "s3mount",
		MaxWrite:      MaxRead,
		MaxBackground: 64,
		DisableXAttrs: true,
		DisableSplice: true,
		// We read ahead ourselves, and need to see reads in their order.
		SyncRead: true,
		// Without atomic O_TRUNC, it would look like a truncate that must be stored at once.
		ExtraCapabilities:    fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_DIRECT_IO_ALLOW_MMAP,
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		PanicHandler:         exitOnPanic,
	}
}

// exitOnPanic ends the process as an unhandled panic would, so that the mounter starts a new engine.
// go-fuse would answer EIO and go on, although the call may have left a lock held or a file half changed.
func exitOnPanic(cause any) fuse.Status {
	fmt.Fprintf(os.Stderr, "panic: %v\n\n%s", cause, debug.Stack())
	os.Exit(2)
	return fuse.EIO
}

func connect(mountPoint string, mount *fuse.MountOptions, fs *vfs.FS, options Options) (_ *Conn, err error) {
	c := &Conn{fs: fs, options: options}
	if c.server, err = newServer(&calls{fuse.NewDefaultRawFileSystem(), c}, mountPoint, mount); err != nil {
		return nil, err
	}
	c.direct = !options.PageCache && c.server.KernelSettings().Flags64()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0
	fs.Tree().Connect(cache{c.server})
	return c, nil
}

// startingServer guards the change to GOMAXPROCS.
var startingServer sync.Mutex

// newServer has go-fuse see two processors. It has no option for the threads that wait on an idle mount, and keeps one
// more than there were processors at its start, each with a buffer. Calls in flight get further threads as they need them.
func newServer(fs fuse.RawFileSystem, mountPoint string, options *fuse.MountOptions) (*fuse.Server, error) {
	startingServer.Lock()
	defer startingServer.Unlock()
	if runtime.GOMAXPROCS(0) > 2 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	}
	return fuse.NewServer(fs, mountPoint, options)
}

// Serve answers the kernel until the connection ends. Then it stops the file system, and frees what the kernel still held.
func (c *Conn) Serve() {
	c.server.Serve()
	c.fs.Stop()
	for _, h := range c.files.removeAll() {
		h.CloseReader()
	}
	for _, d := range c.dirs.removeAll() {
		d.Release()
	}
	c.fs.Tree().Disconnect()
}

// Readers is the number of threads that wait for the kernel's next call.
func (c *Conn) Readers() (n int, err error) {
	_, err = fmt.Sscanf(c.server.DebugData(), "readers: %d", &n)
	return n, err
}

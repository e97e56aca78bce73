package kernel

import (
	"context"
	"errors"
	"log/slog"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/vfs"
)

// status is the errno that the caller gets for err.
func (c *Conn) status(err error) fuse.Status {
	// Only a bare errno is meant for the caller. A wrapped one is the spool's or the network's.
	if errno, ok := err.(syscall.Errno); ok {
		return fuse.Status(errno)
	}
	switch {
	case err == nil:
		return fuse.OK
	case c.fs.Context().Err() != nil:
		return fuse.Status(vfs.ErrShutdown)
	case errors.Is(err, context.Canceled):
		return fuse.EINTR
	case errors.Is(err, store.ErrNotFound):
		return fuse.ENOENT
	case errors.Is(err, store.ErrChanged):
		return fuse.Status(tree.ErrStale)
	case errors.Is(err, store.ErrDenied):
		return fuse.EACCES
	case errors.Is(err, store.ErrReadOnly):
		return fuse.EROFS
	case errors.Is(err, store.ErrTooLarge), errors.Is(err, syscall.EFBIG):
		return fuse.Status(syscall.EFBIG)
	case errors.Is(err, spool.ErrFull), errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return fuse.Status(syscall.ENOSPC)
	}
	slog.Warn("a call failed with EIO", "prefix", c.options.Prefix, "error", err)
	return fuse.EIO
}

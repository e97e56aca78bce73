package vfs

import (
	"context"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/writebuffer"
)

// newBuffer returns a write buffer for n. If its upload fails, n is detached from the tree and the failure is reported.
func (fs *FS) newBuffer(n *tree.Node, base store.Object) *writebuffer.Buffer {
	return writebuffer.New(fs.ctx, fs.config.Resources, base, func(key string, err error) {
		fs.tree.Detach(n)
		fs.tree.Expire(n)
		fs.config.OnUploadFailed(key, err)
	})
}

// modify runs step under the path's lock. It gives EBADF unless the handle is open for writing.
func (h *Handle) modify(ctx context.Context, step func(*writebuffer.Buffer) error) error {
	if !h.writes {
		return syscall.EBADF
	}
	return h.locked(ctx, func() error { return step(h.buffer()) })
}

// residentWrites is how many writes may be in flight before their buffers are given back to the system after each.
const residentWrites = 8

// Write writes all of data, and loses what that slice holds. Of the flags of open(2), it heeds O_APPEND, O_SYNC and O_DSYNC.
func (h *Handle) Write(ctx context.Context, data []byte, offset int64, flags uint32) error {
	h.fs.writeCalls.Add(1)
	defer func() {
		// go-fuse keeps a buffer for each call that was ever in flight at once.
		if h.fs.writeCalls.Add(-1) >= residentWrites {
			inflight.DropPages(data)
		}
	}()
	// The kernel's idea of the end may be older than the version that we opened.
	if flags&syscall.O_APPEND != 0 {
		offset = writebuffer.AtEnd
	}
	err := h.modify(ctx, func(buffer *writebuffer.Buffer) error { return buffer.WriteAt(ctx, data, offset) })
	if err != nil {
		return err
	}
	// With direct I/O the kernel sends no fsync for these. O_SYNC includes the bit of O_DSYNC.
	if flags&syscall.O_DSYNC != 0 {
		inflight.DropPages(data)
		return h.Sync(ctx)
	}
	if caughtUp := h.buffer().Ahead(ctx); caughtUp != nil {
		inflight.DropPages(data)
		// The bytes are written either way. The next call reports a part that has failed.
		select {
		case <-caughtUp:
		case <-ctx.Done():
		}
	}
	return nil
}

// Sync stores the file, as fsync(2) asks.
func (h *Handle) Sync(ctx context.Context) error { return h.commit(ctx, (*writebuffer.Buffer).Sync) }

// Flush stores the file when a descriptor is closed. A new file with nothing in it yet is not stored
// if another close is to come. Shells close like that in `cmd > f`, and an empty object would pass for cmd's result.
func (h *Handle) Flush(ctx context.Context, anotherCloseToCome func() bool) error {
	if buffer := h.buffer(); buffer != nil && buffer.State().Blank() && anotherCloseToCome() {
		return h.commit(ctx, (*writebuffer.Buffer).FlushUnlessBlank)
	}
	return h.commit(ctx, (*writebuffer.Buffer).Flush)
}

// commit runs a flush or a sync of the file's buffer. If the call is
// interrupted the upload goes on: a signal must not cost the data. The caller
// gets EIO, because Node and Java take EINTR from close for success.
func (h *Handle) commit(ctx context.Context, how func(*writebuffer.Buffer, context.Context) error) error {
	result := make(chan error, 1)
	go func() {
		result <- h.locked(h.fs.ctx, func() error {
			if buffer := h.buffer(); buffer != nil {
				return how(buffer, h.fs.ctx)
			}
			return nil
		})
	}()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return fmt.Errorf("the caller got a signal, and the store is silent: %v", ctx.Err())
	}
}

// Allocate answers fallocate(2): it sets the size and reserves nothing. If it refused,
// posix_fallocate would write to every block instead, and have all those zeros uploaded.
func (h *Handle) Allocate(ctx context.Context, mode uint32, end int64) error {
	if mode&^unix.FALLOC_FL_KEEP_SIZE != 0 {
		return syscall.EOPNOTSUPP
	}
	return h.modify(ctx, func(buffer *writebuffer.Buffer) error {
		if err := h.fs.store.Allows(true); err != nil || mode != 0 {
			return err
		}
		return buffer.Extend(ctx, end)
	})
}

// truncate stores the file at once if the call came with no handle, since no close will follow.
func (fs *FS) truncate(ctx context.Context, n *tree.Node, h *Handle, size int64) (err error) {
	byPath := h == nil
	if byPath {
		if h, err = fs.Open(ctx, n, syscall.O_WRONLY); err != nil {
			return err
		}
		defer h.Release()
	}
	return h.modify(ctx, func(buffer *writebuffer.Buffer) error {
		if err := buffer.Truncate(ctx, size); err != nil || !byPath {
			return err
		}
		return buffer.Sync(ctx)
	})
}

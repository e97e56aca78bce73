package kernel

import (
	"context"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/vfs"
)

// runOnFile is run for a call on an open file.
func (c *calls) runOnFile(signalled <-chan struct{}, patience time.Duration, in *fuse.InHeader, id uint64, step func(context.Context, *vfs.Handle) error) fuse.Status {
	return c.run(signalled, patience, in, func(ctx context.Context, _ *tree.Node) error {
		if h := c.files.get(id); h != nil {
			return step(ctx, h)
		}
		return syscall.EBADF
	})
}

func (c *calls) Open(signalled <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	c.endDetour(in.Pid)
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *tree.Node) error {
		h, err := c.fs.Open(ctx, n, in.Flags)
		if err == nil {
			c.fillOpen(out, h, in.Flags)
		}
		return err
	})
}

func (c *calls) Create(signalled <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	c.endDetour(in.Pid)
	c.detours.noteCreate(in.NodeId, in.Pid)
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, dir *tree.Node) error {
		h, stat, err := c.fs.Create(ctx, tree.Dentry{Dir: dir, Name: name}, in.Flags)
		if err == nil {
			fillEntry(&out.EntryOut, stat, in.Owner)
			c.fillOpen(&out.OpenOut, h, in.Flags)
		}
		return err
	})
}

// fillOpen numbers the handle, and tells the kernel how to use its page cache.
func (c *calls) fillOpen(out *fuse.OpenOut, h *vfs.Handle, flags uint32) {
	caching := h.ChooseCaching(flags, c.direct)
	*out = fuse.OpenOut{Fh: c.files.add(h)}
	if caching.Direct {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO
	}
	if caching.Keep {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	if !h.Writes() {
		out.OpenFlags |= fuse.FOPEN_NOFLUSH
	}
}

func (c *calls) Read(signalled <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	if status := c.failed.repeat(in); !status.Ok() {
		return nil, status
	}
	var result readResult
	began := time.Now()
	status := c.runOnFile(signalled, readPatience, &in.InHeader, in.Fh, func(ctx context.Context, h *vfs.Handle) (err error) {
		result.data, err = h.Read(ctx, buffer[:in.Size], int64(in.Offset))
		return err
	})
	// go-fuse sends any result as a success, and an empty one means the end of the file.
	if !status.Ok() {
		c.failed.note(in, status, time.Since(began))
		return nil, status
	}
	// go-fuse never calls Done on an empty result.
	if result.Size() == 0 {
		result.Done()
		return fuse.ReadResultData(nil), status
	}
	return result, status
}

// readResult goes from the pool to the kernel with one writev and no copy of ours.
type readResult struct{ data vfs.Data }

func (r readResult) Slices() ([][]byte, fuse.Status) { return r.data.Slices(), fuse.OK }
func (r readResult) Size() int                       { return fuse.ReadResultVector(r.data.Slices()).Size() }
func (r readResult) Done()                           { r.data.Release() }

func (r readResult) Bytes([]byte) ([]byte, fuse.Status) {
	return fuse.ReadResultVector(r.data.Slices()).Bytes(nil)
}

func (c *calls) Write(signalled <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	flags := in.Flags
	// Pages of a mapping are written back to their own place, and for nobody who could try again.
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		signalled, flags = nil, 0
	}
	return uint32(len(data)), c.runOnFile(signalled, changePatience, &in.InHeader, in.Fh, func(ctx context.Context, h *vfs.Handle) error {
		return h.Write(ctx, data, int64(in.Offset), flags)
	})
}

func (c *calls) Fallocate(signalled <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	return c.runOnFile(signalled, changePatience, &in.InHeader, in.Fh, func(ctx context.Context, h *vfs.Handle) error {
		return h.Allocate(ctx, in.Mode, int64(in.Offset+in.Length))
	})
}

// Flush and Fsync need no more patience than a read, since their upload outlives them.
func (c *calls) Flush(signalled <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	if h := c.files.get(in.Fh); h != nil && !h.Writes() {
		return fuse.OK
	}
	return c.runOnFile(signalled, readPatience, &in.InHeader, in.Fh, func(ctx context.Context, h *vfs.Handle) error {
		return h.Flush(ctx, func() bool { return c.stillWrites(in.Pid, in.NodeId) })
	})
}

func (c *calls) Fsync(signalled <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return c.runOnFile(signalled, readPatience, &in.InHeader, in.Fh, func(ctx context.Context, h *vfs.Handle) error {
		return h.Sync(ctx)
	})
}

func (c *calls) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if h := c.files.remove(in.Fh); h != nil {
		h.Release()
	}
}

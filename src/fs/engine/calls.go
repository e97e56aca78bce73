package engine

import (
	"context"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/draft"
)

// calls is the kernel's way into a Mount. What it leaves out answers ENOSYS,
// on which the kernel falls back or handles the matter itself, as with locks.
type calls struct {
	fuse.RawFileSystem
	m *Mount
}

// run is the frame of every call that can fail.
func (c *calls) run(signalled <-chan struct{}, patience time.Duration, in *fuse.InHeader, step func(context.Context, *node) error) fuse.Status {
	if c.m.ctx.Err() != nil {
		return fuse.Status(errGone)
	}
	c.m.engine.noteUse()
	n := c.node(in.NodeId)
	if n == nil {
		return fuse.Status(errOutdated)
	}
	ctx := c.m.newCallContext(signalled, in.Pid, patience)
	defer ctx.cancel()
	return c.m.status(step(ctx, n))
}

func (c *calls) node(id uint64) *node {
	c.m.mu.Lock()
	defer c.m.mu.Unlock()
	return c.m.nodes[id]
}

func (c *calls) Lookup(signalled <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return c.run(signalled, readPatience, in, func(ctx context.Context, parent *node) error {
		return c.m.lookup(ctx, parent, name, in.Owner, out)
	})
}

func (c *calls) Forget(id, lookups uint64) {
	c.m.mu.Lock()
	defer c.m.mu.Unlock()
	c.m.forget(id, lookups)
}

func (c *calls) GetAttr(signalled <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *node) error {
		return c.m.getAttr(ctx, n, in.Owner, out)
	})
}

// SetAttr accepts modes, owners and times without keeping them.
func (c *calls) SetAttr(signalled <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, n *node) error {
		err := c.m.store.Allows(true)
		if err == nil && in.Valid&fuse.FATTR_SIZE != 0 {
			err = c.m.truncate(ctx, n, in)
		}
		c.m.mu.Lock()
		defer c.m.mu.Unlock()
		out.SetTimeout(c.m.describe(n, in.Owner, &out.Attr))
		return err
	})
}

func (c *calls) Access(signalled <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *node) error {
		if in.Mask != fuse.F_OK {
			if err := c.m.store.Allows(in.Mask&fuse.W_OK != 0); err != nil {
				return err
			}
		}
		return c.m.confirmSinceRefresh(ctx, n)
	})
}

// StatFs shows an empty pebibyte: a bucket has no size, and tools refuse to write where nothing is free.
func (c *calls) StatFs(signalled <-chan struct{}, in *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	return c.run(signalled, readPatience, in, func(context.Context, *node) error {
		const blockSize, blocks, files = 4096, 1 << 38, 1 << 31
		*out = fuse.StatfsOut{Bsize: blockSize, Frsize: blockSize, Blocks: blocks, Bfree: blocks, Bavail: blocks, Files: files, Ffree: files, NameLen: maxNameLength}
		return nil
	})
}

func (c *calls) Open(signalled <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *node) error {
		h, err := c.m.open(ctx, n, in.Flags)
		if err == nil {
			out.Fh, out.OpenFlags = h.id, c.m.openFlags(h, in.Flags)
		}
		return err
	})
}

func (c *calls) Create(signalled <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, parent *node) error {
		h, err := c.m.create(ctx, parent, name, in, &out.EntryOut)
		if err == nil {
			out.Fh, out.OpenFlags = h.id, c.m.openFlags(h, in.Flags)
		}
		return err
	})
}

func (c *calls) Read(signalled <-chan struct{}, in *fuse.ReadIn, buffer []byte) (result fuse.ReadResult, status fuse.Status) {
	status = c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, _ *node) (err error) {
		// Access that was taken away also covers what was read ahead.
		if err = c.m.store.Allows(false); err == nil {
			result, err = c.m.read(ctx, in, buffer)
		}
		return err
	})
	// go-fuse sends any result as a success, and an empty one means the end of the file.
	if !status.Ok() {
		return nil, status
	}
	return result, status
}

func (c *calls) Write(signalled <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	// Pages of a mapping are written back for nobody who could try again.
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		signalled = nil
	}
	return uint32(len(data)), c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, _ *node) error {
		return c.m.write(ctx, in, data)
	})
}

func (c *calls) Fallocate(signalled <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, _ *node) error {
		return c.m.allocate(ctx, in)
	})
}

// Flush and Fsync need no more patience than a read, since their upload outlives them.
func (c *calls) Flush(signalled <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	if h := c.m.handle(in.Fh); h != nil && !h.writes {
		return fuse.OK
	}
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, _ *node) error {
		if c.m.closesEarly(in) {
			return c.m.commit(ctx, in.Fh, (*draft.Draft).Rehearse)
		}
		return c.m.commit(ctx, in.Fh, (*draft.Draft).Flush)
	})
}

func (c *calls) Fsync(signalled <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, _ *node) error {
		return c.m.commit(ctx, in.Fh, (*draft.Draft).Sync)
	})
}

func (c *calls) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if h := c.m.handle(in.Fh); h != nil {
		c.m.release(h)
	}
}

func (c *calls) OpenDir(signalled <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *node) (err error) {
		if err = c.m.mayOpen(false); err == nil {
			out.Fh, err = c.m.openDir(ctx, n)
		}
		return err
	})
}

func (c *calls) ReadDir(signalled <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, _ *node) error {
		return c.m.readDir(ctx, in, out, false)
	})
}

func (c *calls) ReadDirPlus(signalled <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, _ *node) error {
		return c.m.readDir(ctx, in, out, true)
	})
}

func (c *calls) ReleaseDir(in *fuse.ReleaseIn) {
	c.m.mu.Lock()
	l := c.m.listings[in.Fh]
	delete(c.m.listings, in.Fh)
	c.m.mu.Unlock()
	if l != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.passed.clear()
	}
}

// FsyncDir has nothing to do: a change of names is in S3 when its call returns.
func (c *calls) FsyncDir(<-chan struct{}, *fuse.FsyncIn) fuse.Status { return fuse.OK }

func (c *calls) Mkdir(signalled <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, parent *node) error {
		return c.m.mkdir(ctx, parent, name, in.Owner, out)
	})
}

func (c *calls) Unlink(signalled <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return c.run(signalled, changePatience, in, func(ctx context.Context, parent *node) error {
		return c.m.unlink(ctx, parent, name)
	})
}

func (c *calls) Rmdir(signalled <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return c.run(signalled, changePatience, in, func(ctx context.Context, parent *node) error {
		return c.m.rmdir(ctx, parent, name)
	})
}

func (c *calls) Rename(signalled <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, parent *node) error {
		newParent := c.node(in.Newdir)
		if newParent == nil {
			return errOutdated
		}
		return c.m.rename(ctx, target{parent, oldName}, target{newParent, newName}, in.Flags)
	})
}

// unsupported is what Linux answers on file systems without links or devices.
const unsupported = fuse.Status(syscall.EPERM)

func (c *calls) Link(<-chan struct{}, *fuse.LinkIn, string, *fuse.EntryOut) fuse.Status {
	return unsupported
}

func (c *calls) Symlink(<-chan struct{}, *fuse.InHeader, string, string, *fuse.EntryOut) fuse.Status {
	return unsupported
}

func (c *calls) Mknod(<-chan struct{}, *fuse.MknodIn, string, *fuse.EntryOut) fuse.Status {
	return unsupported
}

package kernel

import (
	"context"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/vfs"
)

// calls receives the kernel's calls from go-fuse. This file has those on names and attributes. What
// is left out answers ENOSYS, on which the kernel falls back or handles the matter itself, as with locks.
type calls struct {
	fuse.RawFileSystem
	*Conn
}

// opRead is FUSE's number for READ, which go-fuse does not export.
const opRead = 15

// run is the frame of every call that can fail.
func (c *calls) run(signalled <-chan struct{}, patience time.Duration, in *fuse.InHeader, step func(context.Context, *tree.Node) error) fuse.Status {
	if c.fs.Context().Err() != nil {
		return fuse.Status(vfs.ErrShutdown)
	}
	c.options.OnCall()
	n := c.fs.Tree().Node(in.NodeId)
	if n == nil {
		return fuse.Status(tree.ErrStale)
	}
	parent := c.fs.Context()
	if in.Opcode == opRead {
		parent = c.fs.ReadContext()
	}
	ctx := c.newCallContext(parent, signalled, in.Pid, patience)
	defer ctx.cancel()
	return c.status(step(ctx, n))
}

func (c *calls) Lookup(signalled <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return c.run(signalled, readPatience, in, func(ctx context.Context, dir *tree.Node) error {
		stat, err := c.lookup(ctx, in, tree.Dentry{Dir: dir, Name: name})
		if err == nil {
			fillEntry(out, stat, in.Owner)
		}
		return err
	})
}

func (c *calls) Readlink(signalled <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	return c.readDetour(signalled, in)
}

func (c *calls) Forget(id, lookups uint64) { c.fs.Tree().Forget(id, lookups) }

func (c *calls) GetAttr(signalled <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *tree.Node) error {
		stat, err := c.fs.GetAttr(ctx, n)
		if err == nil {
			fillAttr(out, stat, in.Owner)
		}
		return err
	})
}

func (c *calls) SetAttr(signalled <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, n *tree.Node) error {
		var change vfs.AttrChange
		if size, ok := in.GetSize(); ok {
			change.Size = new(int64(size))
		}
		if id, ok := in.GetFh(); ok {
			change.Handle = c.files.get(id)
		}
		stat, err := c.fs.SetAttr(ctx, n, change)
		if err == nil {
			fillAttr(out, stat, in.Owner)
		}
		return err
	})
}

func (c *calls) Access(signalled <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *tree.Node) error {
		return c.fs.Access(ctx, n, in.Mask)
	})
}

// StatFs shows an empty pebibyte: a bucket has no size, and tools refuse to write where nothing is free.
func (c *calls) StatFs(signalled <-chan struct{}, in *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	return c.run(signalled, readPatience, in, func(context.Context, *tree.Node) error {
		const blockSize, blocks, files = 4096, 1 << 38, 1 << 31
		*out = fuse.StatfsOut{Bsize: blockSize, Frsize: blockSize, Blocks: blocks, Bfree: blocks, Bavail: blocks, Files: files, Ffree: files, NameLen: bucket.MaxNameLength}
		return nil
	})
}

func (c *calls) Mkdir(signalled <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, dir *tree.Node) error {
		stat, err := c.fs.Mkdir(ctx, tree.Dentry{Dir: dir, Name: name})
		if err == nil {
			fillEntry(out, stat, in.Owner)
		}
		return err
	})
}

func (c *calls) Unlink(signalled <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return c.run(signalled, changePatience, in, func(ctx context.Context, dir *tree.Node) error {
		return c.fs.Unlink(ctx, tree.Dentry{Dir: dir, Name: name})
	})
}

func (c *calls) Rmdir(signalled <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return c.run(signalled, changePatience, in, func(ctx context.Context, dir *tree.Node) error {
		return c.fs.Rmdir(ctx, tree.Dentry{Dir: dir, Name: name})
	})
}

func (c *calls) Rename(signalled <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	return c.run(signalled, changePatience, &in.InHeader, func(ctx context.Context, dir *tree.Node) error {
		newDir := c.fs.Tree().Node(in.Newdir)
		if newDir == nil {
			return tree.ErrStale
		}
		return c.fs.Rename(ctx, tree.Dentry{Dir: dir, Name: oldName}, tree.Dentry{Dir: newDir, Name: newName}, in.Flags)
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

package kernel

import (
	"context"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/tree"
)

func (c *calls) OpenDir(signalled <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, n *tree.Node) error {
		dir, err := c.fs.OpenDir(ctx, in.Pid, n)
		if err == nil {
			out.Fh = c.dirs.add(dir)
		}
		return err
	})
}

func (c *calls) ReadDir(signalled <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return c.readDir(signalled, in, &dirReply{list: out})
}

func (c *calls) ReadDirPlus(signalled <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return c.readDir(signalled, in, &dirReply{list: out, plus: true, caller: in.Owner})
}

func (c *calls) readDir(signalled <-chan struct{}, in *fuse.ReadIn, reply *dirReply) fuse.Status {
	return c.run(signalled, readPatience, &in.InHeader, func(ctx context.Context, _ *tree.Node) error {
		if dir := c.dirs.get(in.Fh); dir != nil {
			return dir.Read(ctx, in.Pid, in.Offset, reply)
		}
		return syscall.EBADF
	})
}

func (c *calls) ReleaseDir(in *fuse.ReleaseIn) {
	if dir := c.dirs.remove(in.Fh); dir != nil {
		dir.Release()
	}
}

// FsyncDir has nothing to do: a change of names is in S3 when its call returns.
func (c *calls) FsyncDir(<-chan struct{}, *fuse.FsyncIn) fuse.Status { return fuse.OK }

// dirReply is the answer to READDIR or READDIRPLUS, as a tree.DirReply.
type dirReply struct {
	list   *fuse.DirEntryList
	plus   bool
	caller fuse.Owner
	last   *fuse.EntryOut
}

func (r *dirReply) WantsAttr() bool { return r.plus }

func (r *dirReply) Add(name string, id uint64, dir bool) bool {
	entry := fuse.DirEntry{Name: name, Ino: id, Mode: syscall.S_IFREG}
	if dir {
		entry.Mode = syscall.S_IFDIR
	}
	if !r.plus {
		return r.list.AddDirEntry(entry)
	}
	r.last = r.list.AddDirLookupEntry(entry)
	return r.last != nil
}

func (r *dirReply) Describe(stat tree.Stat) { fillEntry(r.last, stat, r.caller) }

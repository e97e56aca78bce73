package vfs

import (
	"context"
	"path"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/tree"
)

// rename is one rename whose paths are locked.
type rename struct {
	node             *tree.Node
	from, to         tree.Dentry
	fromPath, toPath string
	noReplace        bool
}

// Rename moves a file or directory, with the flags of renameat2(2).
func (fs *FS) Rename(ctx context.Context, from, asked tree.Dentry, flags uint32) error {
	if flags&^unix.RENAME_NOREPLACE != 0 {
		return syscall.EINVAL
	}
	if strings.HasPrefix(asked.Name, removeCommand) {
		return fs.removeAll(ctx, from, asked)
	}
	name, _, command := strings.Cut(asked.Name, noReplaceCommand)
	if command && !bucket.ValidName(name) {
		return syscall.EINVAL
	}
	to := tree.Dentry{Dir: asked.Dir, Name: name}
	return fs.change(ctx, func(paths []string) error {
		r := rename{node: fs.tree.Child(from), from: from, to: to, fromPath: paths[0], toPath: paths[1], noReplace: flags != 0 || command}
		if r.node == nil {
			return tree.ErrStale
		}
		if err := bucket.CheckKey(fs.bucket.Key(r.toPath)); err != nil {
			return err
		}
		if command {
			if err := fs.checkNoReplace(ctx, r); err != nil {
				return err
			}
		}
		if err := fs.prepareRename(ctx, r); err != nil {
			return err
		}
		move, moveObjects := fs.tree.BeginMove(r.node), fs.moveFile
		if r.node.IsDir() {
			moveObjects = fs.moveDir
		}
		if err := moveObjects(ctx, r, move); err != nil {
			return err
		}
		move.Finish(to, fs.bucket.Key)
		if command {
			fs.tree.NoteAlias(r.node, asked)
		}
		return nil
	}, from, to)
}

// prepareRename stores the open files that will move, since an upload cannot change its key, and sees to the markers.
func (fs *FS) prepareRename(ctx context.Context, r rename) error {
	var uploads errgroup.Group
	for _, buffer := range fs.tree.Unsent(r.node) {
		uploads.Go(func() error { return buffer.Sync(ctx) })
	}
	if err := uploads.Wait(); err != nil {
		return err
	}
	if err := fs.makeRoomIn(ctx, r.to.Dir, path.Dir(r.toPath)); err != nil {
		return err
	}
	if r.node.IsDir() {
		if _, err := fs.replaceForeignMarkers(ctx, r.from, r.fromPath); err != nil {
			return err
		}
	}
	if r.from.Dir == r.to.Dir {
		return nil
	}
	return fs.keepParent(ctx, r.from.Dir, r.fromPath)
}

func (fs *FS) moveFile(ctx context.Context, r rename, move *tree.Move) error {
	source := fs.tree.Version(r.node, fs.bucket.Key(r.fromPath))
	replaced := fs.preserveIfOpen(ctx, r.to)
	copyTo := fs.bucket.Copy
	if r.noReplace {
		copyTo = fs.bucket.PublishIfAbsent
	}
	copied, err := copyTo(ctx, source, r.toPath)
	if err != nil {
		return err
	}
	fs.removed(r.to, replaced)
	move.CopiedFile(copied)
	return fs.bucket.DeleteCopied(ctx, source)
}

func (fs *FS) moveDir(ctx context.Context, r rename, move *tree.Move) error {
	if _, err := fs.requireEmpty(ctx, r.to, r.toPath); err != nil {
		return err
	}
	replaced := fs.tree.Child(r.to)
	if err := fs.makeRoomIn(ctx, replaced, r.toPath); err != nil {
		return err
	}
	return fs.bucket.MoveDir(ctx, bucket.DirMove{From: r.fromPath, To: r.toPath, ToExists: fs.tree.DirExists(replaced), Copied: move.CopiedWithin})
}

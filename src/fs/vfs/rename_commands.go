package vfs

import (
	"context"
	"errors"
	"strings"
	"syscall"

	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// A command in the new name of a rename asks for what Java has no call for. Commands
// are not UTF-8, so no real name has one, and unlike a flag set by an earlier call they
// cannot be lost on the way. The kernel caches the name, so the caller follows
// the command with text that it has not used before.
const (
	// After a name: RENAME_NOREPLACE of a file to that name.
	noReplaceCommand = "\xffnoreplace"
	// In place of a name: removal of a directory with all that it holds.
	removeCommand = "\xffremove"
)

func isCommand(name string) bool {
	return strings.Contains(name, noReplaceCommand) || strings.HasPrefix(name, removeCommand)
}

// removeAll deletes in batches what Unlink and Rmdir would one by one. It
// leaves a directory with open files to them, since they keep such files usable.
func (fs *FS) removeAll(ctx context.Context, d, command tree.Dentry) error {
	return fs.change(ctx, func(paths []string) error {
		n := fs.tree.Child(d)
		switch {
		case n == nil:
			return tree.ErrStale
		case !n.IsDir():
			return syscall.ENOTDIR
		case fs.tree.HasOpenFiles(n):
			return syscall.EBUSY
		}
		if _, err := fs.replaceForeignMarkers(ctx, d, paths[0]); err != nil {
			return err
		}
		if err := fs.keepParent(ctx, d.Dir, paths[0]); err != nil {
			return err
		}
		if err := fs.bucket.DeleteAll(ctx, paths[0]); err != nil {
			return err
		}
		fs.tree.Remove(d)
		fs.tree.NoteAlias(n, command)
		return nil
	}, d)
}

// checkNoReplace does what the kernel does for RENAME_NOREPLACE, and could
// not do here: it has looked up the name with the command, not the real one.
func (fs *FS) checkNoReplace(ctx context.Context, r rename) error {
	if r.node.IsDir() {
		return syscall.EISDIR
	}
	if len(fs.tree.Unsent(fs.tree.Child(r.to))) > 0 {
		return syscall.EEXIST
	}
	_, err := fs.find(ctx, r.to, r.toPath)
	switch {
	case err == nil:
		return syscall.EEXIST
	case errors.Is(err, store.ErrNotFound):
		return nil
	}
	return err
}

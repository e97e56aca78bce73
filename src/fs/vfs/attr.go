package vfs

import (
	"context"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/pathlock"
	"s3mount.dev/fs/tree"
)

// GetAttr asks S3 unless what is known of n is fresh.
func (fs *FS) GetAttr(ctx context.Context, n *tree.Node) (tree.Stat, error) {
	if err := fs.store.Allows(false); err != nil && !n.IsRoot() {
		return tree.Stat{}, err
	}
	if !fs.tree.Fresh(n) {
		if err := fs.revalidate(ctx, n); err != nil {
			return tree.Stat{}, err
		}
	}
	stat := fs.tree.Stat(n)
	if stat.WriteFailed {
		return tree.Stat{}, tree.ErrStale
	}
	return stat, nil
}

func (fs *FS) revalidate(ctx context.Context, n *tree.Node) error {
	lock, err := fs.lockNode(ctx, pathlock.Shared, n)
	if err != nil {
		return err
	}
	defer lock.Unlock()
	e, err := fs.find(ctx, fs.tree.Dentry(n), lock.Paths[0])
	return fs.tree.Revalidate(n, e, err)
}

// AttrChange is what a caller wants to set. Modes, owners and times are accepted without being kept.
type AttrChange struct {
	// Size is nil if it stays.
	Size *int64
	// Handle is nil if the call came by path.
	Handle *Handle
}

// SetAttr returns the attributes as they are after the change.
func (fs *FS) SetAttr(ctx context.Context, n *tree.Node, change AttrChange) (tree.Stat, error) {
	err := fs.store.Allows(true)
	if err == nil && change.Size != nil {
		err = fs.truncate(ctx, n, change.Handle, *change.Size)
	}
	return fs.tree.Stat(n), err
}

// Access answers access(2) for the bits of mask.
func (fs *FS) Access(ctx context.Context, n *tree.Node, mask uint32) error {
	if mask != unix.F_OK {
		if err := fs.store.Allows(mask&unix.W_OK != 0); err != nil {
			return err
		}
	}
	// The kernel gets no attributes for this call, and a refresh leaves it its names.
	if !fs.tree.PredatesRefresh(n) {
		return nil
	}
	_, err := fs.GetAttr(ctx, n)
	return err
}

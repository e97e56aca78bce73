package vfs

import (
	"context"
	"errors"
	"syscall"

	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/writebuffer"
)

// preserveLimit is how much of an open file is downloaded before its object is
// deleted. The kernel reports a close late, so the file may not be open at all.
const preserveLimit = 64 << 20

// Unlink deletes a file. Those who have it open can go on using it.
func (fs *FS) Unlink(ctx context.Context, d tree.Dentry) error {
	return fs.change(ctx, func(paths []string) error {
		if err := fs.keepParent(ctx, d.Dir, paths[0]); err != nil {
			return err
		}
		preserved := fs.preserveIfOpen(ctx, d)
		if preserved == nil || preserved.State().Base.ETag != "" {
			if err := fs.bucket.Delete(ctx, fs.tree.Version(fs.tree.Child(d), fs.bucket.Key(paths[0]))); err != nil {
				if errors.Is(err, store.ErrUnsure) {
					fs.tree.Outdate(d)
				}
				return err
			}
		}
		fs.removed(d, preserved)
		return nil
	}, d)
}

// preserveIfOpen prepares a file to outlive its object. It returns nil unless the file is open.
func (fs *FS) preserveIfOpen(ctx context.Context, d tree.Dentry) *writebuffer.Buffer {
	buffer := fs.tree.BufferIfOpen(d)
	if buffer != nil {
		// If this fails, reads of the missing bytes will say so.
		_ = buffer.Download(ctx, preserveLimit)
	}
	return buffer
}

// removed records that a file's name is gone. preserved is the result of preserveIfOpen.
func (fs *FS) removed(d tree.Dentry, preserved *writebuffer.Buffer) {
	if preserved != nil {
		preserved.Orphan()
	}
	fs.tree.Remove(d)
}

// Rmdir deletes the markers of an empty directory.
func (fs *FS) Rmdir(ctx context.Context, d tree.Dentry) error {
	return fs.change(ctx, func(paths []string) error {
		marker, err := fs.requireEmpty(ctx, d, paths[0])
		if err != nil {
			return err
		}
		if replaced, err := fs.replaceForeignMarkers(ctx, d, paths[0]); err != nil {
			return err
		} else if replaced {
			marker.WriteInfo = store.WriteInfo{}
		}
		if err := fs.keepParent(ctx, d.Dir, paths[0]); err != nil {
			return err
		}
		if err := fs.bucket.Delete(ctx, marker); err != nil {
			return err
		}
		fs.tree.Remove(d)
		return nil
	}, d)
}

// requireEmpty is bucket.RequireEmpty, with the files that are not stored yet.
func (fs *FS) requireEmpty(ctx context.Context, d tree.Dentry, path string) (marker store.Object, err error) {
	if len(fs.tree.Unsent(fs.tree.Child(d))) > 0 {
		return marker, syscall.ENOTEMPTY
	}
	return fs.bucket.RequireEmpty(ctx, path)
}

package vfs

import (
	"context"
	"path"
	"syscall"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// Create makes and opens a file. It makes no request for the file unless it is exclusive: the kernel has just looked the name up.
func (fs *FS) Create(ctx context.Context, d tree.Dentry, flags uint32) (h *Handle, stat tree.Stat, err error) {
	err = fs.change(ctx, func(paths []string) (err error) {
		object := store.Object{Key: fs.bucket.Key(paths[0])}
		if err := bucket.CheckKey(object.Key); err != nil {
			return err
		}
		if err := fs.makeRoomIn(ctx, d.Dir, path.Dir(paths[0])); err != nil {
			return err
		}
		exclusive := flags&syscall.O_EXCL != 0
		if exclusive {
			if object, err = fs.bucket.CreateIfAbsent(ctx, paths[0]); err != nil {
				return err
			}
		}
		// Even a handle that only reads has to store the new file.
		h, err = fs.newHandle(true, func() (*tree.File, error) {
			return fs.tree.Create(d, bucket.Entry{Object: object, Asked: time.Now()}), nil
		})
		if err != nil {
			return err
		}
		if !exclusive && flags&syscall.O_TRUNC != 0 {
			err = h.buffer().Replace(ctx)
		}
		if stat = fs.tree.Stat(h.file.Node()); err != nil {
			fs.tree.Forget(stat.ID, 1)
		}
		return err
	}, d)
	if err != nil && h != nil {
		h.Release()
	}
	return h, stat, err
}

// Mkdir stores the marker of a new directory.
func (fs *FS) Mkdir(ctx context.Context, d tree.Dentry) (stat tree.Stat, err error) {
	err = fs.change(ctx, func(paths []string) error {
		if err := bucket.CheckKey(fs.bucket.DirKey(paths[0])); err != nil {
			return err
		}
		if err := fs.makeRoomIn(ctx, d.Dir, path.Dir(paths[0])); err != nil {
			return err
		}
		if err := fs.bucket.MakeDir(ctx, paths[0]); err != nil {
			return err
		}
		stat = fs.tree.Add(d, bucket.Entry{Dir: true, HasMarker: true, Asked: time.Now()})
		return nil
	}, d)
	return stat, err
}

package vfs

import (
	"context"
	"errors"

	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// keepParent keeps a directory from vanishing with the entry at leaving.
func (fs *FS) keepParent(ctx context.Context, parent *tree.Node, leaving string) error {
	if fs.tree.Markers(parent).Own {
		return nil
	}
	has, written, err := fs.bucket.KeepParent(ctx, leaving)
	if has {
		fs.tree.NoteOwnMarker(parent, written)
	}
	return err
}

// replaceForeignMarkers gives a directory that is about to go a marker of our
// kind instead. Theirs would stay behind, and bring it back.
func (fs *FS) replaceForeignMarkers(ctx context.Context, d tree.Dentry, path string) (replaced bool, err error) {
	if fs.tree.Markers(d.Dir).ForeignInside {
		if replaced, err = fs.bucket.ReplaceTypedMarker(ctx, path); err != nil {
			return false, err
		}
	} else if markers := fs.tree.Markers(fs.tree.Child(d)); markers.Own && !markers.Late {
		return false, nil
	}
	second, err := fs.bucket.ReplaceFolderMarker(ctx, path)
	return replaced || second, err
}

// makeRoomIn prepares dir, which may be nil, for a new entry. Where an object has the name of
// the directory, SeaweedFS refuses keys beneath it, and MinIO stores but never lists them.
func (fs *FS) makeRoomIn(ctx context.Context, dir *tree.Node, path string) error {
	if !fs.tree.Markers(dir).TypedOnly {
		return nil
	}
	if _, err := fs.bucket.ReplaceTypedMarker(ctx, path); err != nil && !errors.Is(err, store.ErrDenied) {
		return err
	}
	fs.tree.NoteTypedMarkerGone(dir)
	return nil
}

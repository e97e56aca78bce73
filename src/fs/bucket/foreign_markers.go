package bucket

import (
	"context"
	"errors"
	"mime"
	"strings"

	"s3mount.dev/fs/store"
)

// Other tools mark a directory with an empty object outside its prefix. Hadoop
// and EMR write a folder marker, "dir_$folder$", which only a listing of the parent
// shows. s3fs writes a typed marker, "dir" of the type below, which only a HEAD shows.
const (
	folderSuffix  = "_$folder$"
	directoryType = "application/x-directory"
)

// IsTypedMarker reports whether an object with headers stands for a directory.
func IsTypedMarker(object store.Object) bool {
	if object.Size != 0 || object.Headers == nil || object.Headers.ContentType == nil {
		return false
	}
	mediaType, _, _ := mime.ParseMediaType(*object.Headers.ContentType)
	return mediaType == directoryType
}

// folderOfMarker returns the directory that a listed object marks, if any.
func folderOfMarker(c Child) (name string, ok bool) {
	name, ok = strings.CutSuffix(c.Name, folderSuffix)
	return name, ok && c.Object.Size == 0 && ValidName(name)
}

// HasFolderMarker asks whether path has a folder marker.
func (b *Bucket) HasFolderMarker(ctx context.Context, path string) (bool, error) {
	marker, found, err := b.headIfAny(ctx, b.Key(path)+folderSuffix)
	return found && marker.Size == 0, err
}

// ReplaceFolderMarker gives a directory a marker of our kind in place of its folder marker, if it has one.
func (b *Bucket) ReplaceFolderMarker(ctx context.Context, path string) (replaced bool, err error) {
	return b.replaceMarker(ctx, path, b.Key(path)+folderSuffix, func(object store.Object) bool { return object.Size == 0 })
}

// ReplaceTypedMarker gives a directory a marker of our kind in place of its typed marker, if it has one.
func (b *Bucket) ReplaceTypedMarker(ctx context.Context, path string) (replaced bool, err error) {
	return b.replaceMarker(ctx, path, b.Key(path), IsTypedMarker)
}

// replaceMarker deletes first, since not every store can hold both "dir" and "dir/".
func (b *Bucket) replaceMarker(ctx context.Context, path, key string, marks func(store.Object) bool) (replaced bool, err error) {
	marker, found, err := b.headIfAny(ctx, key)
	if !found || !marks(marker) {
		return false, err
	}
	if err := b.deleteVersion(ctx, marker); err != nil {
		return false, err
	}
	_, err = b.store.Put(ctx, b.DirKey(path), nil, marker.Headers, store.Condition{})
	return true, err
}

func (b *Bucket) headIfAny(ctx context.Context, key string) (object store.Object, found bool, err error) {
	if len(key) > MaxKeyLength {
		return object, false, nil
	}
	if object, err = b.store.Head(ctx, key); errors.Is(err, store.ErrNotFound) {
		return object, false, nil
	}
	return object, err == nil, unlessDenied(err)
}

package bucket

import (
	"context"
	"errors"
	"log/slog"
	"path"
	"slices"
	"strings"
	"syscall"

	"s3mount.dev/fs/store"
)

func isMarker(object store.Object) bool {
	return strings.HasSuffix(object.Key, "/") && object.Size == 0
}

func hasMarker(firstPage store.Page, dirKey string) bool {
	return len(firstPage.Objects) > 0 && firstPage.Objects[0].Key == dirKey
}

// MakeDir writes a directory's marker, or returns EEXIST.
func (b *Bucket) MakeDir(ctx context.Context, path string) error {
	_, err := b.store.Put(ctx, b.DirKey(path), nil, nil, store.Condition{Absent: true})
	if errors.Is(err, store.ErrChanged) {
		err = b.markLeftoverDir(ctx, b.DirKey(path))
	}
	if errors.Is(err, store.ErrChanged) {
		return syscall.EEXIST
	}
	return err
}

// markLeftoverDir makes a directory whose name is taken only in the store's own
// view. SeaweedFS keeps a real directory for minutes after its last key has
// gone. It does not list it, but answers for it as for a marker, with the ETag
// of an upload of no parts, which no object has.
//
// Anything else gives store.ErrChanged, even a marker that has been removed
// meanwhile: directories serve as locks, and this write has no condition.
func (b *Bucket) markLeftoverDir(ctx context.Context, marker string) error {
	if page, err := b.store.List(ctx, store.Query{Prefix: marker, Limit: 1}); err != nil || !page.Empty() {
		return store.ErrChanged
	}
	if found, err := b.store.Head(ctx, marker); err != nil || !strings.HasSuffix(found.ETag, `-0"`) {
		return store.ErrChanged
	}
	_, err := b.store.Put(ctx, marker, nil, nil, store.Condition{})
	return err
}

// KeepParent writes a marker for a directory that would vanish with the entry at
// leaving. It reports whether the directory has a marker now, and whether that is new.
func (b *Bucket) KeepParent(ctx context.Context, leaving string) (has, written bool, err error) {
	marker := b.DirKey(path.Dir(leaving))
	page, err := b.store.List(ctx, store.Query{Prefix: marker, Shallow: true, Limit: 2})
	if err != nil {
		return false, false, unlessDenied(err)
	}
	if hasMarker(page, marker) {
		return true, false, nil
	}
	if slices.ContainsFunc(page.Objects, func(object store.Object) bool { return object.Key != b.Key(leaving) }) ||
		slices.ContainsFunc(page.Prefixes, func(prefix string) bool { return prefix != b.DirKey(leaving) }) {
		return false, false, nil
	}
	if _, err := b.store.Put(ctx, marker, nil, nil, store.Condition{}); err != nil {
		slog.Warn("an emptied directory gets no marker", "key", marker, "error", err)
		return false, false, unlessDenied(err)
	}
	return true, true, nil
}

// RequireEmpty returns ENOTEMPTY, or else the key of the directory's marker, with its WriteInfo if there is one.
func (b *Bucket) RequireEmpty(ctx context.Context, path string) (store.Object, error) {
	marker := store.Object{Key: b.DirKey(path)}
	page, err := b.store.List(ctx, store.Query{Prefix: marker.Key, Limit: 2})
	for _, object := range page.Objects {
		if object.Key != marker.Key {
			return marker, syscall.ENOTEMPTY
		}
		marker.WriteInfo = object.WriteInfo
	}
	return marker, err
}

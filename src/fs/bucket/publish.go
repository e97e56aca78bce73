package bucket

import (
	"context"
	"errors"
	"syscall"

	"s3mount.dev/fs/store"
	"s3mount.dev/fs/writebuffer"
)

// CreateIfAbsent stores an empty file at path, or returns EEXIST.
func (b *Bucket) CreateIfAbsent(ctx context.Context, path string) (store.Object, error) {
	object, err := b.store.Put(ctx, b.Key(path), nil, nil, store.Condition{Absent: true})
	if errors.Is(err, store.ErrChanged) {
		return object, syscall.EEXIST
	}
	return object, err
}

// PublishIfAbsent copies one version of a file to path, or returns EEXIST. Of several writers, exactly one succeeds.
func (b *Bucket) PublishIfAbsent(ctx context.Context, source store.Object, path string) (store.Object, error) {
	copied, err := writebuffer.PublishIfAbsent(ctx, b.uploads, source, b.Key(path))
	if errors.Is(err, store.ErrChanged) {
		if _, err := b.store.Head(ctx, b.Key(path)); err == nil {
			return store.Object{}, syscall.EEXIST
		}
	}
	return copied, err
}

// Copy copies one version of a file to path, over whatever is there.
func (b *Bucket) Copy(ctx context.Context, source store.Object, path string) (store.Object, error) {
	return b.store.Copy(ctx, source, b.Key(path), store.Condition{})
}

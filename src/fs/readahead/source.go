package readahead

import (
	"context"
	"io"

	"s3mount.dev/fs/store"
)

// Source is where a Reader gets every byte: the store, or a cache in front of it.
type Source interface {
	// Open returns the current version of the object at likely.Key, and up to length of its first bytes. It always
	// makes a GET, whose success proves that this mount may read the object. likely is the version that was seen last.
	Open(ctx context.Context, likely store.Object, length int64) (store.Object, Body, error)
	// Range returns bytes start to end of a version. It does not wait: the first Read does.
	// A cache may be asked only for a version to which a GET has proved access.
	Range(ctx context.Context, object store.Object, start, end int64) Body
}

// Body streams a range of one version. It fails with store.ErrChanged once that version is gone.
type Body interface {
	io.Reader
	Close()
}

// FromStore is the Source that asks S3 for everything.
func FromStore(s *store.Store) Source { return storeSource{s} }

type storeSource struct{ store *store.Store }

func (s storeSource) Open(ctx context.Context, likely store.Object, length int64) (store.Object, Body, error) {
	object, body, err := s.store.Open(ctx, likely.Key, length)
	if err != nil {
		return store.Object{}, nil, err
	}
	return object, body, nil
}

func (s storeSource) Range(ctx context.Context, object store.Object, start, end int64) Body {
	return s.store.Range(ctx, object, start, end)
}

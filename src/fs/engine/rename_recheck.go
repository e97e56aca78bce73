package engine

import (
	"context"
	"errors"
	"slices"

	"s3mount.dev/fs/store"
)

// Some stores ignore the condition of a DELETE, and so would remove what another
// writer has stored under the old name during a rename. A look just before cannot
// rule that out, but keeps the risk from growing with the time that copies take.

// quickCopyBytes is how much is copied in about the time that such a look takes.
const quickCopyBytes = 8 << 20

// isReplaced reports whether source has been replaced or removed during a long copy.
func (m *Mount) isReplaced(ctx context.Context, source store.Object) (bool, error) {
	if source.Size <= quickCopyBytes {
		return false, nil
	}
	stored, err := m.store.Head(ctx, source.Key)
	if errors.Is(err, store.ErrNotFound) {
		return true, nil
	}
	return err == nil && stored.ETag != source.ETag, unlessDenied(err)
}

// unlessReplaced gives the pages of next without the files that a new listing shows in another version.
func (m *Mount) unlessReplaced(ctx context.Context, dirKey string, next func() ([]store.Object, error)) func() ([]store.Object, error) {
	var after string
	return func() ([]store.Object, error) {
		sources, err := next()
		if err != nil || len(sources) == 0 {
			return sources, err
		}
		query, etags := store.Query{Prefix: dirKey, After: after}, map[string]string{}
		after = sources[len(sources)-1].Key
		for {
			page, err := m.store.List(ctx, query)
			if err != nil {
				return nil, err
			}
			for _, object := range page.Objects {
				etags[object.Key] = object.ETag
			}
			if query.Token = page.Next; page.Next == "" || page.Objects[len(page.Objects)-1].Key >= after {
				break
			}
		}
		return slices.DeleteFunc(sources, func(source store.Object) bool {
			etag, listed := etags[source.Key]
			return listed && etag != source.ETag && !isMarker(source)
		}), nil
	}
}

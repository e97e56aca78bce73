package bucket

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

// DeleteCopied ends the move of a file. It deletes source, unless that has been replaced or removed during a long copy.
func (b *Bucket) DeleteCopied(ctx context.Context, source store.Object) error {
	if source.Size > quickCopyBytes {
		stored, err := b.store.Head(ctx, source.Key)
		if errors.Is(err, store.ErrNotFound) || err == nil && stored.ETag != source.ETag {
			return nil
		}
		if unlessDenied(err) != nil {
			return err
		}
	}
	return b.deleteVersion(ctx, source)
}

// unlessReplaced gives the pages of next without the files that a new listing shows in another version.
func (b *Bucket) unlessReplaced(ctx context.Context, dirKey string, next func() ([]store.Object, error)) func() ([]store.Object, error) {
	var after string
	return func() ([]store.Object, error) {
		sources, err := next()
		if err != nil || len(sources) == 0 {
			return sources, err
		}
		query, etags := store.Query{Prefix: dirKey, After: after}, map[string]string{}
		after = sources[len(sources)-1].Key
		for {
			page, err := b.store.List(ctx, query)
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

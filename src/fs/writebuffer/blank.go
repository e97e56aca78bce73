package writebuffer

import (
	"context"
	"errors"
	"time"

	"s3mount.dev/fs/store"
)

// noObjectsETag has the form of an ETag, but is the MD5 of no known content.
const noObjectsETag = `"00000000000000000000000000000000"`

// Blank is true for a new file that holds nothing and was never stored.
func (s State) Blank() bool { return s.Base.ETag == "" && s.Size == 0 }

// FlushUnlessBlank is Flush, except that it makes no object of a blank file. It still fails if storing
// would: a shell ignores what close says, and hears of a denial only from the write that follows.
func (b *Buffer) FlushUnlessBlank(ctx context.Context) error {
	return b.locked(ctx, func() error {
		if !b.state.Blank() || b.orphaned {
			return b.flush()
		}
		if b.accessChecked {
			return nil
		}
		stored, err := b.Store.Put(b.ctx, b.key(), nil, b.state.Base.Headers, store.Condition{ETag: noObjectsETag})
		switch {
		case errors.Is(err, store.ErrChanged):
			b.accessChecked = true
		case err == nil:
			// Conditions are ignored, or turned off.
			b.state.Base, b.state.Dirty, b.state.StoredAt = stored, false, time.Now()
		case store.Transient(err):
			return b.fail(err)
		default:
			// It may be the condition alone that is refused.
			return b.commit()
		}
		return nil
	})
}

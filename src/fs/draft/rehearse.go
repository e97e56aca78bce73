package draft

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

// Rehearse is Flush, except that it makes no object of a blank file. It still fails if storing
// would: a shell ignores what close says, and hears of a denial only from the write that follows.
func (d *Draft) Rehearse(ctx context.Context) error {
	return d.inTurn(ctx, func() error {
		if !d.state.Blank() || d.orphaned {
			return d.flush()
		}
		if d.rehearsed {
			return nil
		}
		stored, err := d.Store.Put(d.ctx, d.key(), nil, d.state.Base.Headers, store.Condition{ETag: noObjectsETag})
		switch {
		case errors.Is(err, store.ErrChanged):
			d.rehearsed = true
		case err == nil:
			// Conditions are ignored, or turned off.
			d.state.Base, d.state.Dirty, d.state.StoredAt = stored, false, time.Now()
		case store.Transient(err):
			return d.fail(err)
		default:
			// It may be the condition alone that is refused.
			return d.commit()
		}
		return nil
	})
}

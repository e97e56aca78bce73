package draft

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

	"s3mount.dev/fs/store"
)

// Sync stores the file. When it returns nil, S3 has every byte written before
// the call. ctx bounds only the wait for other calls, not the upload.
func (d *Draft) Sync(ctx context.Context) error {
	return d.inTurn(ctx, d.commit)
}

// Flush is Sync, except that it leaves a stored object alone if the file was
// only emptied at open: a shell closes the file once before the command writes.
func (d *Draft) Flush(ctx context.Context) error {
	return d.inTurn(ctx, d.flush)
}

func (d *Draft) flush() error {
	if d.deferred {
		return nil
	}
	return d.commit()
}

func (d *Draft) commit() error {
	if !d.state.Dirty || d.orphaned {
		return nil
	}
	size := d.state.Size
	stored, err := d.store()
	for errors.Is(err, store.ErrSuperseded) {
		if err := d.dropSuperseded(); err != nil {
			return d.fail(err)
		}
		stored, err = d.store()
	}
	if err != nil {
		return d.fail(err)
	}
	d.state.Base, d.state.Dirty, d.state.StoredAt = stored, false, time.Now()
	d.inherited, d.deferred = size, false
	// The empty file that a shell leaves at its first close is still to be replaced.
	d.replacing = d.replacing && size == 0
	d.closeBase()
	// A small file stays in the spool, so that the next fsync downloads nothing.
	if size > 0 && size <= firstPartSize && !d.Spool.Tight() && d.reserve(d.ctx, extent{0, size}) == nil {
		d.local.add(extent{0, size})
	} else {
		d.emptySpool()
	}
	return nil
}

func (d *Draft) key() string { return cmp.Or(d.newKey, d.state.Base.Key) }

// headers are what the stored file keeps of base. It needs no turn.
func (d *Draft) headers(base store.Object) (*store.Headers, error) {
	if d.newKey != "" {
		return base.Headers, nil
	}
	return d.Store.ForChange(d.ctx, base)
}

func (d *Draft) condition() store.Condition {
	if d.newKey != "" {
		return store.Condition{Absent: true}
	}
	if d.replacing {
		return store.Condition{}
	}
	return store.Condition{ETag: d.state.Base.ETag, Absent: d.state.Base.ETag == ""}
}

func (d *Draft) store() (store.Object, error) {
	size := d.state.Size
	// An object that another tool wrote may be larger than we can write.
	if err := d.checkSize(size); err != nil {
		return store.Object{}, err
	}
	if size > 0 {
		if err := d.openSpool(); err != nil {
			return store.Object{}, err
		}
		// Whatever is neither written nor inherited now reads as zeros.
		if err := d.file.Truncate(size); err != nil {
			return store.Object{}, err
		}
	}
	if size > firstPartSize {
		return d.storeInParts()
	}
	// There is an upload only if the file was once larger.
	d.abortOrWarn()
	if err := d.fill(d.ctx, d.local.gaps(extent{0, d.inherited})); err != nil {
		return store.Object{}, err
	}
	headers, err := d.headers(d.state.Base)
	if err != nil {
		return store.Object{}, err
	}
	return d.Store.Put(d.ctx, d.key(), io.NewSectionReader(d.file, 0, size), headers, d.condition())
}

func (d *Draft) storeInParts() (store.Object, error) {
	size := d.state.Size
	d.beginUpload()
	receipts := make([]store.Part, d.partAt(size-1)+1)
	group, ctx := errgroup.WithContext(d.ctx)
	group.SetLimit(2 * partsInFlight)
	for index := range receipts {
		group.Go(func() (err error) {
			if p := d.parts[index]; p != nil {
				if err = p.await(ctx); err == nil {
					receipts[index] = p.receipt
				}
				return err
			}
			e := d.partExtent(index)
			e.end = min(e.end, size)
			receipts[index], err = d.send(ctx, index, e, d.local.gaps(extent{e.start, min(e.end, d.inherited)}))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return store.Object{}, err
	}
	upload, err := d.upload()
	if err != nil {
		return store.Object{}, err
	}
	stored, err := upload.Complete(d.ctx, receipts, size, d.condition())
	if err == nil {
		d.upload, d.sending = nil, nil
		d.begun.Store(nil)
		clear(d.parts)
	}
	return stored, err
}

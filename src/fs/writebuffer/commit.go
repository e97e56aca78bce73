package writebuffer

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
func (b *Buffer) Sync(ctx context.Context) error {
	return b.locked(ctx, b.commit)
}

// Flush is Sync, except that it leaves a stored object alone if the file was
// only emptied at open: a shell closes the file once before the command writes.
func (b *Buffer) Flush(ctx context.Context) error {
	return b.locked(ctx, b.flush)
}

func (b *Buffer) flush() error {
	if b.deferred {
		return nil
	}
	return b.commit()
}

func (b *Buffer) commit() error {
	if !b.state.Dirty || b.orphaned {
		return nil
	}
	size := b.state.Size
	stored, err := b.store()
	for errors.Is(err, store.ErrSuperseded) {
		if err := b.dropSuperseded(); err != nil {
			return b.fail(err)
		}
		stored, err = b.store()
	}
	if err != nil {
		return b.fail(err)
	}
	b.state.Base, b.state.Dirty, b.state.StoredAt = stored, false, time.Now()
	b.inherited, b.deferred = size, false
	// The empty file that a shell leaves at its first close is still to be replaced.
	b.replacing = b.replacing && size == 0
	b.closeBase()
	// A small file stays in the spool, so that the next fsync downloads nothing.
	if size > 0 && size <= firstPartSize && !b.Spool.Tight() && b.reserve(b.ctx, extent{0, size}) == nil {
		b.local.add(extent{0, size})
	} else {
		b.emptySpool()
	}
	return nil
}

func (b *Buffer) key() string { return cmp.Or(b.newKey, b.state.Base.Key) }

// headers are what the stored file keeps of base. It needs no lock.
func (b *Buffer) headers(base store.Object) (*store.Headers, error) {
	if b.newKey != "" {
		return base.Headers, nil
	}
	return b.Store.ForChange(b.ctx, base)
}

func (b *Buffer) condition() store.Condition {
	if b.newKey != "" {
		return store.Condition{Absent: true}
	}
	if b.replacing {
		return store.Condition{}
	}
	return store.Condition{ETag: b.state.Base.ETag, Absent: b.state.Base.ETag == ""}
}

func (b *Buffer) store() (store.Object, error) {
	size := b.state.Size
	// An object that another tool wrote may be larger than we can write.
	if err := b.checkSize(size); err != nil {
		return store.Object{}, err
	}
	if size > firstPartSize {
		return b.storeInParts()
	}
	// There is an upload only if the file was once larger.
	b.abortOrWarn()
	if err := b.fill(b.ctx, b.local.gaps(extent{0, b.inherited})); err != nil {
		return store.Object{}, err
	}
	headers, err := b.headers(b.state.Base)
	if err != nil {
		return store.Object{}, err
	}
	return request(b, func() (store.Object, error) {
		return b.Store.Put(b.ctx, b.key(), io.NewSectionReader(b.scratch, 0, size), headers, b.condition())
	})
}

func (b *Buffer) storeInParts() (store.Object, error) {
	size := b.state.Size
	b.beginUpload()
	receipts := make([]store.Part, b.partAt(size-1)+1)
	group, ctx := errgroup.WithContext(b.ctx)
	group.SetLimit(cap(b.Slots))
	for index := range receipts {
		group.Go(func() (err error) {
			if p := b.parts[index]; p != nil {
				if err = p.await(ctx); err == nil {
					receipts[index] = p.receipt
				}
				return err
			}
			e := b.partExtent(index)
			e.end = min(e.end, size)
			receipts[index], err = b.send(ctx, index, e, b.local.gaps(extent{e.start, min(e.end, b.inherited)}))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return store.Object{}, err
	}
	upload, err := b.upload()
	if err != nil {
		return store.Object{}, err
	}
	stored, err := request(b, func() (store.Object, error) { return upload.Complete(b.ctx, receipts, size, b.condition()) })
	if err == nil {
		b.upload, b.sending = nil, nil
		b.begun.Store(nil)
		clear(b.parts)
	}
	return stored, err
}

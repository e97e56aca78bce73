package writebuffer

import (
	"context"
	"errors"
	"io"
	"sync"

	"s3mount.dev/fs/store"
)

// partsInFlight is how far a writer may run ahead of its upload. That many parts, and the next, fit into the default pool.
const partsInFlight = 11

// part is a piece of the file that was sent while writing went on. Its fields
// belong to its goroutine until done is closed.
type part struct {
	extent
	done    chan struct{}
	receipt store.Part
	err     error
	// evicted parts are no longer in the spool. They cannot be read back before
	// the upload is complete.
	evicted bool
	// charged is its space in the spool, which holes do not take.
	charged int64
}

func (p *part) finished() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *part) await(ctx context.Context) error {
	if !p.finished() {
		select {
		case <-p.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return p.err
}

// beginUpload leaves the request to the first part, so that no write waits for it.
func (b *Buffer) beginUpload() {
	if b.upload == nil {
		key, base := b.key(), b.state.Base
		begin := b.Store.Begin
		if b.inherited >= firstPartSize {
			begin = b.Store.BeginWithCopies
		}
		b.upload = sync.OnceValues(func() (*store.Upload, error) {
			headers, err := b.headers(base)
			if err != nil {
				return nil, err
			}
			upload, err := request(b, func() (*store.Upload, error) { return begin(b.ctx, key, headers) })
			b.begun.Store(upload)
			return upload, err
		})
	}
}

// sendFullParts starts to send the fully written parts that a write has just left behind.
func (b *Buffer) sendFullParts(written extent) {
	for index := b.partAt(max(written.start-1, 0)); index < b.partAt(written.end-1); index++ {
		e := b.partExtent(index)
		if b.orphaned || b.parts[index] != nil || !b.local.covers(e) {
			continue
		}
		b.startSending(index)
	}
}

// sendSparse starts to send the parts with holes that lie before offset. They
// wait until the spool is full, because the writer may yet fill them.
func (b *Buffer) sendSparse(offset int64) {
	for index := range b.partAt(min(offset, b.state.Size)) {
		e := b.partExtent(index)
		if !b.orphaned && b.parts[index] == nil && e.start >= b.inherited && b.local.gaps(e).length() < e.length() {
			b.startSending(index)
		}
	}
}

func (b *Buffer) startSending(index int) {
	b.beginUpload()
	e := b.partExtent(index)
	p := &part{extent: e, done: make(chan struct{}), charged: e.length() - b.blocks.gaps(e).length()}
	b.parts[index] = p
	b.sending = append(b.sending, p)
	drained := b.Spool.Draining()
	go func() {
		defer drained()
		defer close(p.done)
		p.receipt, p.err = b.send(b.ctx, index, e, nil)
		if p.err == nil && b.Spool.Tight() {
			b.evict(p)
		}
		// S3 gives no part back before the upload is complete, so the writer can return only to a copy.
		b.scratch.spillSoon(e)
	}()
}

// send uploads e from the scratch, after filling the given gaps from the base.
func (b *Buffer) send(ctx context.Context, index int, e extent, gaps extents) (store.Part, error) {
	upload, err := b.upload()
	if err != nil {
		return store.Part{}, err
	}
	select {
	case b.Slots <- struct{}{}:
		defer func() { <-b.Slots }()
	case <-ctx.Done():
		return store.Part{}, ctx.Err()
	}
	if len(gaps) == 1 && gaps[0] == e {
		// Some stores cannot copy parts of encrypted objects.
		if receipt, err := upload.Copy(ctx, index, b.state.Base, e.start, e.end); !errors.Is(err, errors.ErrUnsupported) {
			return receipt, err
		}
	}
	// The filling is not charged, so it must not pile up.
	defer func() {
		for _, gap := range gaps {
			_ = b.scratch.discard(gap)
		}
	}()
	if err := b.fill(ctx, gaps); err != nil {
		return store.Part{}, err
	}
	return upload.Put(ctx, index, io.NewSectionReader(b.scratch, e.start, e.length()))
}

// fill copies gaps from the base to the scratch, with one request for their whole span.
func (b *Buffer) fill(ctx context.Context, gaps extents) error {
	if len(gaps) == 0 {
		return nil
	}
	at := gaps[0].start
	body := b.Store.Range(ctx, b.state.Base, at, gaps[len(gaps)-1].end)
	defer body.Close()
	for _, gap := range gaps {
		if _, err := io.CopyN(io.Discard, body, gap.start-at); err != nil {
			return err
		}
		if _, err := io.CopyN(io.NewOffsetWriter(b.scratch.onDisk(), gap.start), body, gap.length()); err != nil {
			return err
		}
		at = gap.end
	}
	return nil
}

// evict frees the space of a sent part. The first part stays, because many
// formats return to their header at the end. The parts of a superseded upload
// stay too, to be sent again.
func (b *Buffer) evict(p *part) {
	if p.start > 0 && !p.evicted && !b.superseded() && b.scratch.discard(p.extent) == nil {
		p.evicted = true
		b.refund(p.charged)
	}
}

// evictSent frees the space of all sent parts that do not overlap keep.
func (b *Buffer) evictSent(keep extent) {
	for _, p := range b.parts {
		if !b.orphaned && p.finished() && p.err == nil && (p.end <= keep.start || p.start >= keep.end) {
			b.evict(p)
		}
	}
}

// throttle waits until another part may be sent, and reports parts that failed.
func (b *Buffer) throttle(ctx context.Context) error {
	for len(b.sending) > 0 && (len(b.sending) > partsInFlight || b.sending[0].finished()) {
		if err := b.sending[0].await(ctx); err != nil {
			return err
		}
		b.sending = b.sending[1:]
	}
	return nil
}

// Ahead returns nil if the writer may go on, and otherwise a channel to wait for first. A write that waits before it
// returns needs no memory for its bytes any more, unlike the next one, which would have to wait before it begins.
func (b *Buffer) Ahead(ctx context.Context) (caughtUp <-chan struct{}) {
	_ = b.locked(ctx, func() error {
		// While parts queue, running ahead would only fill the spool.
		if len(b.sending) > partsInFlight || len(b.sending) > 0 && len(b.Slots) == cap(b.Slots) {
			caughtUp = b.sending[0].done
		}
		return nil
	})
	return caughtUp
}

func (b *Buffer) awaitParts(ctx context.Context) error {
	for ; len(b.sending) > 0; b.sending = b.sending[1:] {
		if err := b.sending[0].await(ctx); err != nil {
			return err
		}
	}
	return nil
}

// reloadParts makes the bytes of e available to a read or a change. The only way
// to get at an evicted part is to store the file as it stands.
func (b *Buffer) reloadParts(ctx context.Context, e extent) error {
	for index := b.partAt(e.start); e.length() > 0 && index <= b.partAt(e.end-1); index++ {
		p := b.parts[index]
		if p == nil {
			continue
		}
		if err := p.await(ctx); err != nil {
			return err
		}
		if p.evicted && b.orphaned {
			return store.ErrChanged
		}
		if p.evicted {
			return b.commit()
		}
	}
	return nil
}

// abort waits for the parts in flight, and then discards the upload.
func (b *Buffer) abort() error {
	for _, p := range b.sending {
		<-p.done
	}
	begun := b.upload
	b.upload, b.sending = nil, nil
	clear(b.parts)
	if begun == nil {
		return nil
	}
	upload, err := begun()
	b.begun.Store(nil)
	if err != nil {
		return nil
	}
	return upload.Abort()
}

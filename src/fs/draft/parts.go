package draft

import (
	"context"
	"errors"
	"io"
	"sync"

	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
)

// partsInFlight is how far a writer may run ahead of its upload.
const partsInFlight = 8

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
func (d *Draft) beginUpload() {
	if d.upload == nil {
		key, base := d.key(), d.state.Base
		begin := d.Store.Begin
		if d.inherited >= firstPartSize {
			begin = d.Store.BeginWithCopies
		}
		d.upload = sync.OnceValues(func() (*store.Upload, error) {
			headers, err := d.headers(base)
			if err != nil {
				return nil, err
			}
			upload, err := begin(d.ctx, key, headers)
			d.begun.Store(upload)
			return upload, err
		})
	}
}

// sendPassed starts to send the fully written parts that a write has just left behind.
func (d *Draft) sendPassed(written extent) {
	for index := d.partAt(max(written.start-1, 0)); index < d.partAt(written.end-1); index++ {
		e := d.partExtent(index)
		if d.orphaned || d.parts[index] != nil || len(d.local.gaps(e)) > 0 {
			continue
		}
		d.startSending(index)
	}
}

// sendSparse starts to send the parts with holes that lie before offset. They
// wait until the spool is full, because the writer may yet fill them.
func (d *Draft) sendSparse(offset int64) error {
	// Holes at the end must read as zeros too.
	if err := d.file.Truncate(d.state.Size); err != nil {
		return err
	}
	for index := range d.partAt(min(offset, d.state.Size)) {
		e := d.partExtent(index)
		if !d.orphaned && d.parts[index] == nil && e.start >= d.inherited && d.local.gaps(e).length() < e.length() {
			d.startSending(index)
		}
	}
	return nil
}

func (d *Draft) startSending(index int) {
	d.beginUpload()
	e := d.partExtent(index)
	p := &part{extent: e, done: make(chan struct{}), charged: e.length() - d.blocks.gaps(e).length()}
	d.parts[index] = p
	d.sending = append(d.sending, p)
	drained := d.Spool.Draining()
	go func() {
		defer drained()
		defer close(p.done)
		p.receipt, p.err = d.send(d.ctx, index, e, nil)
		if p.err == nil && d.Spool.Tight() {
			d.evict(p)
		}
	}()
}

// send uploads e from the spool file, after filling the given gaps from the base.
func (d *Draft) send(ctx context.Context, index int, e extent, gaps extents) (store.Part, error) {
	upload, err := d.upload()
	if err != nil {
		return store.Part{}, err
	}
	select {
	case d.Slots <- struct{}{}:
		defer func() { <-d.Slots }()
	case <-ctx.Done():
		return store.Part{}, ctx.Err()
	}
	if len(gaps) == 1 && gaps[0] == e {
		// Some stores cannot copy parts of encrypted objects.
		if receipt, err := upload.Copy(ctx, index, d.state.Base, e.start, e.end); !errors.Is(err, errors.ErrUnsupported) {
			return receipt, err
		}
	}
	// The filling is not charged, so it must not pile up.
	defer func() {
		for _, gap := range gaps {
			_ = spool.Punch(d.file, gap.start, gap.end)
		}
	}()
	if err := d.fill(ctx, gaps); err != nil {
		return store.Part{}, err
	}
	return upload.Put(ctx, index, io.NewSectionReader(d.file, e.start, e.length()))
}

// fill copies gaps from the base to the spool file, with one request for their whole span.
func (d *Draft) fill(ctx context.Context, gaps extents) error {
	if len(gaps) == 0 {
		return nil
	}
	at := gaps[0].start
	body := d.Store.Range(ctx, d.state.Base, at, gaps[len(gaps)-1].end)
	defer body.Close()
	for _, gap := range gaps {
		if _, err := io.CopyN(io.Discard, body, gap.start-at); err != nil {
			return err
		}
		if _, err := io.CopyN(io.NewOffsetWriter(d.file, gap.start), body, gap.length()); err != nil {
			return err
		}
		at = gap.end
	}
	return nil
}

// evict frees the space of a sent part. The first part stays, because many
// formats return to their header at the end. The parts of a superseded upload
// stay too, to be sent again.
func (d *Draft) evict(p *part) {
	if p.start > 0 && !p.evicted && !d.superseded() && spool.Punch(d.file, p.start, p.end) == nil {
		p.evicted = true
		d.refund(p.charged)
	}
}

// evictSent frees the space of all sent parts that do not overlap keep.
func (d *Draft) evictSent(keep extent) {
	for _, p := range d.parts {
		if !d.orphaned && p.finished() && p.err == nil && (p.end <= keep.start || p.start >= keep.end) {
			d.evict(p)
		}
	}
}

// throttle waits until another part may be sent, and reports parts that failed.
func (d *Draft) throttle(ctx context.Context) error {
	for len(d.sending) > 0 && (len(d.sending) > partsInFlight || d.sending[0].finished()) {
		if err := d.sending[0].await(ctx); err != nil {
			return err
		}
		d.sending = d.sending[1:]
	}
	return nil
}

func (d *Draft) awaitParts(ctx context.Context) error {
	for ; len(d.sending) > 0; d.sending = d.sending[1:] {
		if err := d.sending[0].await(ctx); err != nil {
			return err
		}
	}
	return nil
}

// regain makes the bytes of e available to a read or a change. The only way
// to get at an evicted part is to store the file as it stands.
func (d *Draft) regain(ctx context.Context, e extent) error {
	for index := d.partAt(e.start); e.length() > 0 && index <= d.partAt(e.end-1); index++ {
		p := d.parts[index]
		if p == nil {
			continue
		}
		if err := p.await(ctx); err != nil {
			return err
		}
		if p.evicted && d.orphaned {
			return store.ErrChanged
		}
		if p.evicted {
			return d.commit()
		}
	}
	return nil
}

// abort waits for the parts in flight, and then discards the upload.
func (d *Draft) abort() error {
	for _, p := range d.sending {
		<-p.done
	}
	begun := d.upload
	d.upload, d.sending = nil, nil
	clear(d.parts)
	if begun == nil {
		return nil
	}
	upload, err := begun()
	d.begun.Store(nil)
	if err != nil {
		return nil
	}
	return upload.Abort()
}

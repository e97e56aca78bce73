package blockcache

import (
	"context"
	"io"
	"time"

	"s3mount.dev/fs/store"
)

// patiencePerBlock is what each block from the disk adds to a range's patience: a disk that gives less than 13 MB/s uses it up.
const patiencePerBlock = 5 * time.Millisecond

// body is one range of a version. It comes from the disk up to the first block that is missing. The rest is
// one GET, since a request for each gap would take longer, and is widened to whole blocks so that all can be kept.
type body struct {
	source    *Source
	ctx       context.Context
	object    store.Object
	version   *version // nil if the object cannot be cached
	next, end int64
	err       error

	patience time.Duration
	served   int64 // bytes of the current block that came from the disk

	remote              *store.Body
	remoteAt, remoteEnd int64
	// proofs were the mount's when the GET was sent. They get this version once it has given a byte.
	proofs *proofs
	// staged has the current block, if the caller takes it in pieces.
	staged *slot
	// dropping is set once a block could not be kept. Those behind a gap would not be read from the disk anyway.
	dropping bool
}

func (s *Source) newBody(ctx context.Context, object store.Object, start, end int64) *body {
	v := s.version(object)
	return &body{source: s, ctx: ctx, object: object, version: v, next: start, end: end, patience: s.cache.Patience, dropping: v == nil}
}

// Read gives the bytes of one block at most.
func (b *body) Read(p []byte) (int, error) {
	switch {
	case b.err != nil:
		return 0, b.err
	case b.next >= b.end:
		return 0, io.EOF
	}
	// stop is where this range leaves the current block.
	stop := min(blockStart(b.next)+blockSize, b.end)
	p = p[:min(int64(len(p)), stop-b.next)]
	last := b.next+int64(len(p)) == stop

	var hit bool
	if b.remote == nil {
		hit, b.err = b.load(p, last)
	}
	if !hit && b.err == nil {
		b.err = b.fetch(p, last)
	}
	if b.err != nil {
		return 0, b.err
	}
	b.next += int64(len(p))
	return len(p), nil
}

func (b *body) load(p []byte, last bool) (hit bool, err error) {
	s := b.source
	if b.version == nil || !s.cache.loader.load(b.ctx, b.version, p, b.next, &b.patience) {
		return false, nil
	}
	if err := b.prove(); err != nil {
		clear(p)
		return false, err
	}
	if b.served += int64(len(p)); last {
		s.store.CountHit(store.DiskCache, b.served)
		b.served, b.patience = 0, b.patience+patiencePerBlock
	}
	return true, nil
}

// prove fetches a byte, unless a GET of this version has succeeded already.
func (b *body) prove() error {
	proofs := b.source.proofs.Load()
	if proofs.has(b.version) {
		return nil
	}
	remote := b.source.store.Range(b.ctx, b.object, 0, 1)
	defer remote.Close()
	_, err := io.ReadFull(remote, make([]byte, 1))
	if err == nil {
		proofs.add(b.version)
	}
	return err
}

// fetch fills p from S3. last says that the caller wants no more of this block.
func (b *body) fetch(p []byte, last bool) error {
	s, offset := b.source, blockStart(b.next)
	if b.remote == nil {
		b.remoteAt, b.remoteEnd = offset, min(blockStart(b.end+blockSize-1), b.object.Size)
		b.remote, b.proofs = s.store.Range(b.ctx, b.object, b.remoteAt, b.remoteEnd), s.proofs.Load()
	}
	length := int(min(blockSize, b.object.Size-offset))
	if len(p) < length && b.staged == nil && b.borrow() {
		if err := b.receive(b.staged.content(length), offset); err != nil {
			return err
		}
	}
	if b.staged != nil {
		copy(p, b.staged.content(length)[b.next-offset:])
	} else if err := b.receive(p, b.next); err != nil {
		return err
	} else if b.borrow() {
		// Only now, so that a download that waits for S3 holds no slot.
		copy(b.staged.content(length), p)
	}
	if b.proofs != nil && b.version != nil {
		b.proofs.add(b.version)
		b.proofs = nil
	}
	if !last {
		return nil
	}
	s.store.CountMiss(store.DiskCache)
	if b.staged != nil {
		s.cache.keep(fill{source: s, key: b.object.Key, version: b.version, offset: offset, slot: b.staged})
		b.staged = nil
	}
	if b.next+int64(len(p)) == b.end {
		// Reading the answer to its end keeps the connection. The caller has its bytes either way.
		_ = b.receive(nil, b.remoteEnd)
	}
	return nil
}

// borrow reports whether it has got a slot for the current block.
func (b *body) borrow() bool {
	if !b.dropping && b.source.enabled.Load() {
		b.staged = b.source.cache.filler.borrow()
	}
	b.dropping = b.staged == nil
	return !b.dropping
}

// receive fills p from byte at of the object, and discards what the answer has before that.
func (b *body) receive(p []byte, at int64) error {
	if at > b.remoteAt {
		if _, err := io.CopyN(io.Discard, b.remote, at-b.remoteAt); err != nil {
			return err
		}
	}
	b.remoteAt = at + int64(len(p))
	_, err := io.ReadFull(b.remote, p)
	return err
}

func (b *body) Close() {
	if b.remote != nil {
		b.remote.Close()
	}
	if b.staged != nil {
		b.source.cache.filler.giveBack(b.staged)
		b.staged = nil
	}
}

package writebuffer

import (
	"context"
	"errors"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
)

// diskBlock is the unit in which the spool is charged, as a disk would.
const diskBlock = 4096

// AtEnd is the offset of a write that appends.
const AtEnd = -1

// WriteAt writes all of data.
func (b *Buffer) WriteAt(ctx context.Context, data []byte, offset int64) error {
	return b.change(ctx, func() error {
		appending := offset == AtEnd
		if appending {
			offset = b.state.Size
		}
		e := extent{offset, offset + int64(len(data))}
		if err := b.Store.Allows(true); err != nil {
			return err
		}
		if err := b.checkSize(e.end); err != nil {
			return err
		}
		if b.superseded() && !b.orphaned {
			return store.ErrSuperseded
		}
		if err := b.throttle(ctx); err != nil {
			return err
		}
		if err := b.reloadParts(ctx, e); err != nil {
			return err
		}
		err := b.reserve(ctx, e)
		if errors.Is(err, spool.ErrFull) {
			b.sendSparse(e.start)
			err = b.reserve(ctx, e)
		}
		if err != nil {
			if errors.Is(err, spool.ErrFull) && b.superseded() && !b.orphaned {
				// The parts that would have made room were refused.
				return store.ErrSuperseded
			}
			return err
		}
		if _, err := b.scratch.WriteAt(data, offset); err != nil {
			return err
		}
		// An append builds on what is stored, even if that is the empty file that we left.
		if appending && !b.state.Dirty {
			b.replacing = false
		}
		b.local.add(e)
		b.state.Size = max(b.state.Size, e.end)
		b.touch()
		for index := b.partAt(e.start); index <= b.partAt(e.end-1); index++ {
			delete(b.parts, index)
		}
		b.sendFullParts(e)
		return nil
	})
}

// Truncate cuts the file or extends it with zeros.
func (b *Buffer) Truncate(ctx context.Context, size int64) error {
	if err := b.checkSize(size); err != nil {
		return err
	}
	return b.change(ctx, func() error { return b.truncate(ctx, size) })
}

// Extend is Truncate, except that it never cuts.
func (b *Buffer) Extend(ctx context.Context, size int64) error {
	if err := b.checkSize(size); err != nil {
		return err
	}
	return b.change(ctx, func() error { return b.truncate(ctx, max(size, b.state.Size)) })
}

// Replace empties the file, as O_TRUNC does. What is written next replaces
// whichever version is stored by then.
func (b *Buffer) Replace(ctx context.Context) error {
	return b.change(ctx, func() error {
		if err := b.truncate(ctx, 0); err != nil {
			return err
		}
		b.touch()
		b.replacing, b.deferred = true, b.state.Base.ETag != ""
		b.state.Base.Headers = nil
		return nil
	})
}

func (b *Buffer) truncate(ctx context.Context, size int64) error {
	if size == b.state.Size {
		b.deferred = false
		return nil
	}
	if size < b.state.Size {
		if err := b.awaitParts(ctx); err != nil {
			return err
		}
		cutPart := b.partAt(size)
		if err := b.reloadParts(ctx, extent{b.partExtent(cutPart).start, size}); err != nil {
			return err
		}
		if err := b.cutSpool(size); err != nil {
			return err
		}
		b.inherited = min(b.inherited, size)
	}
	b.state.Size = size
	b.touch()
	return nil
}

// ReadAt fills dest, as far as the file goes.
func (b *Buffer) ReadAt(ctx context.Context, dest []byte, offset int64) (n int, err error) {
	err = b.locked(ctx, func() error {
		e := extent{offset, min(offset+int64(len(dest)), b.state.Size)}
		if e.length() <= 0 {
			return nil
		}
		if err := b.restarting(func() error { return b.reloadParts(ctx, e) }); err != nil {
			return err
		}
		at := e.start
		for _, gap := range append(b.local.gaps(e), extent{e.end, e.end}) {
			if at < gap.start {
				if _, err := b.scratch.ReadAt(dest[at-offset:gap.start-offset], at); err != nil {
					return err
				}
			}
			if err := b.readBase(ctx, dest[gap.start-offset:gap.end-offset], gap.start); err != nil {
				return err
			}
			at = gap.end
		}
		n = int(e.length())
		return nil
	})
	return n, err
}

// readBase fills dest with what lies beneath the written bytes.
func (b *Buffer) readBase(ctx context.Context, dest []byte, offset int64) error {
	stored := min(max(b.inherited-offset, 0), int64(len(dest)))
	clear(dest[stored:])
	if stored == 0 {
		return nil
	}
	if b.base == nil {
		b.base = readahead.New(b.ctx, b.Pool, readahead.FromStore(b.Store), b.state.Base)
	}
	data, err := b.base.Read(ctx, dest[:stored], offset)
	if err != nil {
		return err
	}
	defer data.Release()
	// Last slice first: it may lie at the start of dest itself.
	for i := len(data.Slices) - 1; i >= 0; i-- {
		stored -= int64(len(data.Slices[i]))
		copy(dest[stored:], data.Slices[i])
	}
	return nil
}

func (b *Buffer) closeBase() {
	if b.base != nil {
		b.base.Close()
		b.base = nil
	}
}

// Download downloads what the file still takes from its base, if that is at
// most limit bytes, so that the file can outlive the object.
func (b *Buffer) Download(ctx context.Context, limit int64) error {
	return b.locked(ctx, func() error {
		gaps := b.local.gaps(extent{0, b.inherited})
		if gaps.length() > limit {
			return nil
		}
		for _, gap := range gaps {
			if err := b.reserve(ctx, gap); err != nil {
				return err
			}
			if err := b.fill(ctx, extents{gap}); err != nil {
				return err
			}
			b.local.add(gap)
		}
		return nil
	})
}

// reserve makes room for e in the spool.
func (b *Buffer) reserve(ctx context.Context, e extent) error {
	blocks := extent{e.start / diskBlock * diskBlock, wholeBlocks(e.end)}
	needed := b.blocks.gaps(blocks).length()
	err := b.Spool.Reserve(ctx, needed)
	if errors.Is(err, spool.ErrFull) {
		b.evictSent(e)
		err = b.Spool.Reserve(ctx, needed)
	}
	if err != nil {
		return err
	}
	b.charged.Add(needed)
	b.blocks.add(blocks)
	return nil
}

func wholeBlocks(size int64) int64 { return (size + diskBlock - 1) / diskBlock * diskBlock }

func (b *Buffer) refund(n int64) {
	b.charged.Add(-n)
	b.Spool.Release(n)
}

// cutSpool forgets the bytes and parts from size on. No part may be in flight.
func (b *Buffer) cutSpool(size int64) error {
	b.local.cut(size)
	b.blocks.cut(wholeBlocks(size))
	held := b.blocks.length
	for index, p := range b.parts {
		if p.end > size {
			delete(b.parts, index)
		} else if p.evicted {
			held -= p.charged
		}
	}
	b.refund(b.charged.Load() - held)
	return b.scratch.cut(size)
}

func (b *Buffer) emptySpool() {
	old, charged := b.scratch, b.charged.Swap(0)
	b.scratch, b.local, b.blocks = newScratch(b.Spool, b.Pool), extentSet{}, extentSet{}
	drained := b.Spool.Draining()
	free := func() {
		defer drained()
		old.close()
		b.Spool.Release(charged)
	}
	// A disk takes a while to free a large file. That is worth waiting for only if the space is needed.
	if charged > firstPartSize && !b.Spool.Tight() {
		go free()
	} else {
		free()
	}
}

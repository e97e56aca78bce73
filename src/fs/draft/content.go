package draft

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
func (d *Draft) WriteAt(ctx context.Context, data []byte, offset int64) error {
	return d.change(ctx, func() error {
		appending := offset == AtEnd
		if appending {
			offset = d.state.Size
		}
		e := extent{offset, offset + int64(len(data))}
		if err := d.Store.Allows(true); err != nil {
			return err
		}
		if err := d.checkSize(e.end); err != nil {
			return err
		}
		if d.superseded() && !d.orphaned {
			return store.ErrSuperseded
		}
		if err := d.throttle(ctx); err != nil {
			return err
		}
		if err := d.regain(ctx, e); err != nil {
			return err
		}
		err := d.reserve(ctx, e)
		if errors.Is(err, spool.ErrFull) {
			if err = d.sendSparse(e.start); err == nil {
				err = d.reserve(ctx, e)
			}
		}
		if err != nil {
			if errors.Is(err, spool.ErrFull) && d.superseded() && !d.orphaned {
				// The parts that would have made room were refused.
				return store.ErrSuperseded
			}
			return err
		}
		if _, err := d.file.WriteAt(data, offset); err != nil {
			return err
		}
		// An append builds on what is stored, even if that is the empty file that we left.
		if appending && !d.state.Dirty {
			d.replacing = false
		}
		d.local.add(e)
		d.state.Size = max(d.state.Size, e.end)
		d.touch()
		for index := d.partAt(e.start); index <= d.partAt(e.end-1); index++ {
			delete(d.parts, index)
		}
		d.sendPassed(e)
		return nil
	})
}

// Truncate cuts the file or extends it with zeros.
func (d *Draft) Truncate(ctx context.Context, size int64) error {
	if err := d.checkSize(size); err != nil {
		return err
	}
	return d.change(ctx, func() error { return d.truncate(ctx, size) })
}

// Extend is Truncate, except that it never cuts.
func (d *Draft) Extend(ctx context.Context, size int64) error {
	if err := d.checkSize(size); err != nil {
		return err
	}
	return d.change(ctx, func() error { return d.truncate(ctx, max(size, d.state.Size)) })
}

// Replace empties the file, as O_TRUNC does. What is written next replaces
// whichever version is stored by then.
func (d *Draft) Replace(ctx context.Context) error {
	return d.change(ctx, func() error {
		if err := d.truncate(ctx, 0); err != nil {
			return err
		}
		d.touch()
		d.replacing, d.deferred = true, d.state.Base.ETag != ""
		d.state.Base.Headers = nil
		return nil
	})
}

func (d *Draft) truncate(ctx context.Context, size int64) error {
	if size == d.state.Size {
		d.deferred = false
		return nil
	}
	if size < d.state.Size {
		if err := d.awaitParts(ctx); err != nil {
			return err
		}
		cutPart := d.partAt(size)
		if err := d.regain(ctx, extent{d.partExtent(cutPart).start, size}); err != nil {
			return err
		}
		if err := d.cutSpool(size); err != nil {
			return err
		}
		d.inherited = min(d.inherited, size)
	}
	d.state.Size = size
	d.touch()
	return nil
}

// ReadAt fills buffer, as far as the file goes.
func (d *Draft) ReadAt(ctx context.Context, buffer []byte, offset int64) (n int, err error) {
	err = d.inTurn(ctx, func() error {
		e := extent{offset, min(offset+int64(len(buffer)), d.state.Size)}
		if e.length() <= 0 {
			return nil
		}
		if err := d.restarting(func() error { return d.regain(ctx, e) }); err != nil {
			return err
		}
		at := e.start
		for _, gap := range append(d.local.gaps(e), extent{e.end, e.end}) {
			if at < gap.start {
				if _, err := d.file.ReadAt(buffer[at-offset:gap.start-offset], at); err != nil {
					return err
				}
			}
			if err := d.readBase(ctx, buffer[gap.start-offset:gap.end-offset], gap.start); err != nil {
				return err
			}
			at = gap.end
		}
		n = int(e.length())
		return nil
	})
	return n, err
}

// readBase fills buffer with what lies beneath the written bytes.
func (d *Draft) readBase(ctx context.Context, buffer []byte, offset int64) error {
	stored := min(max(d.inherited-offset, 0), int64(len(buffer)))
	clear(buffer[stored:])
	if stored == 0 {
		return nil
	}
	if d.base == nil {
		d.base = readahead.New(d.ctx, d.Pool, d.Store, d.state.Base)
	}
	data, err := d.base.Read(ctx, buffer[:stored], offset)
	if err != nil {
		return err
	}
	defer data.Release()
	// Last slice first: it may lie at the start of buffer itself.
	for i := len(data.Slices) - 1; i >= 0; i-- {
		stored -= int64(len(data.Slices[i]))
		copy(buffer[stored:], data.Slices[i])
	}
	return nil
}

func (d *Draft) closeBase() {
	if d.base != nil {
		d.base.Close()
		d.base = nil
	}
}

// Localize downloads what the file still takes from its base, if that is at
// most limit bytes, so that the file can outlive the object.
func (d *Draft) Localize(ctx context.Context, limit int64) error {
	return d.inTurn(ctx, func() error {
		gaps := d.local.gaps(extent{0, d.inherited})
		if gaps.length() > limit {
			return nil
		}
		for _, gap := range gaps {
			if err := d.reserve(ctx, gap); err != nil {
				return err
			}
			if err := d.fill(ctx, extents{gap}); err != nil {
				return err
			}
			d.local.add(gap)
		}
		return nil
	})
}

func (d *Draft) openSpool() (err error) {
	if d.file == nil {
		d.file, err = d.Spool.Create()
	}
	return err
}

// reserve makes room for e in the spool file.
func (d *Draft) reserve(ctx context.Context, e extent) error {
	if err := d.openSpool(); err != nil {
		return err
	}
	blocks := extent{e.start / diskBlock * diskBlock, wholeBlocks(e.end)}
	needed := d.blocks.gaps(blocks).length()
	err := d.Spool.Reserve(ctx, needed)
	if errors.Is(err, spool.ErrFull) {
		d.evictSent(e)
		err = d.Spool.Reserve(ctx, needed)
	}
	if err != nil {
		return err
	}
	d.charged.Add(needed)
	d.blocks.add(blocks)
	return nil
}

func wholeBlocks(size int64) int64 { return (size + diskBlock - 1) / diskBlock * diskBlock }

func (d *Draft) refund(n int64) {
	d.charged.Add(-n)
	d.Spool.Release(n)
}

// cutSpool forgets the bytes and parts from size on. No part may be in flight.
func (d *Draft) cutSpool(size int64) error {
	d.local.cut(size)
	d.blocks.cut(wholeBlocks(size))
	held := d.blocks.length()
	for index, p := range d.parts {
		if p.end > size {
			delete(d.parts, index)
		} else if p.evicted {
			held -= p.charged
		}
	}
	d.refund(d.charged.Load() - held)
	if d.file == nil {
		return nil
	}
	return d.file.Truncate(size)
}

func (d *Draft) emptySpool() {
	if d.file != nil {
		d.file.Close()
	}
	d.file, d.local, d.blocks = nil, nil, nil
	d.refund(d.charged.Load())
}

package blockcache

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/cachedir"
)

const (
	// claimStep is how much room is asked for at a time.
	claimStep = 1 << 20
	// pauseFor is how long no blocks are kept after one could not be written.
	pauseFor  = time.Second
	writers   = 2
	maxYields = 4
)

// filler has the blocks that wait for the disk. Nobody waits for it: a block that finds no slot is not kept.
type filler struct {
	queue chan fill
	start sync.Once
	// lent counts the slots that are being filled, queued or written. The queue has room for them all.
	lent   atomic.Int64
	paused atomic.Bool

	mu     sync.Mutex // held while room is claimed
	credit int64
}

type fill struct {
	source  *Source
	key     string
	version *version
	offset  int64
	slot    *slot
}

// borrow returns nil if the disk is behind or failing.
func (f *filler) borrow() *slot {
	if f.paused.Load() {
		return nil
	}
	// Writers that are behind for want of a processor get this one. If they wait for the disk, this returns at once.
	for i := 0; i < maxYields && f.lent.Load() > int64(cap(f.queue)/2); i++ {
		runtime.Gosched()
	}
	if f.lent.Add(1) > int64(cap(f.queue)) {
		f.lent.Add(-1)
		return nil
	}
	return slots.Get().(*slot)
}

func (f *filler) giveBack(s *slot) {
	slots.Put(s)
	f.lent.Add(-1)
}

// keep takes over a borrowed slot.
func (c *Cache) keep(block fill) {
	c.filler.start.Do(func() {
		for range writers {
			go c.writeBlocks()
		}
	})
	c.filler.queue <- block
}

func (c *Cache) writeBlocks() {
	f := &c.filler
	for block := range f.queue {
		if !f.paused.Load() {
			if written, why := c.write(block); !written && !f.paused.Swap(true) {
				time.AfterFunc(pauseFor, func() { f.paused.Store(false) })
				if why != "" {
					block.source.store.Warn(Unavailable, block.key, "is not kept in the disk cache: "+why)
				}
			}
		}
		f.giveBack(block.slot)
	}
}

func (c *Cache) write(block fill) (written bool, why string) {
	// A slot begins and ends within a page.
	if granted, why := c.spend(max(int64(block.version.length(block.offset))+8<<10, cachedir.MinFileBytes)); !granted {
		return false, why
	}
	switch err := block.version.write(block.slot, block.offset); {
	case err == nil:
		return true, ""
	case errors.Is(err, unix.ENOENT):
		// Somebody has removed the folder.
		c.open()
		return false, ""
	default:
		return false, "a block cannot be written: " + err.Error()
	}
}

func (c *Cache) spend(bytes int64) (granted bool, why string) {
	f := &c.filler
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.credit < bytes {
		if granted, why := c.node.Claim(claimStep); !granted {
			return false, why
		}
		f.credit = claimStep
	}
	f.credit -= bytes
	return true, ""
}

// Flush returns once no block waits for the disk, or when ctx ends.
func (c *Cache) Flush(ctx context.Context) {
	for c.filler.lent.Load() > 0 && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
}

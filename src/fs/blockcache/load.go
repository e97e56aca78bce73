package blockcache

import (
	"context"
	"sync/atomic"
	"time"
)

// loader reads blocks. A call to a disk cannot be interrupted, so each is made on the side, and left behind if it is late.
type loader struct {
	read  func(*version, *slot, int64) bool
	turns chan struct{}
	// overdue counts the calls that were left behind. Until they return, the disk is not asked again.
	overdue atomic.Int32
}

// load fills p from byte at of v, within one block, and reports whether it could. It takes the time that it
// waits for the disk from patience.
func (l *loader) load(ctx context.Context, v *version, p []byte, at int64, patience *time.Duration) bool {
	select {
	case l.turns <- struct{}{}:
		defer func() { <-l.turns }()
	case <-ctx.Done():
		return false
	}
	if l.overdue.Load() > 0 {
		return false
	}
	offset, s := blockStart(at), slots.Get().(*slot)
	found := make(chan bool, 1)
	began, late := time.Now(), time.NewTimer(*patience)
	defer late.Stop()
	go func() { found <- l.read(v, s, offset) }()
	select {
	case ok := <-found:
		defer slots.Put(s)
		*patience -= time.Since(began)
		return ok && v.unseal(p, s, offset, int(at-offset))
	case <-late.C:
		l.overdue.Add(1)
		go func() {
			<-found
			l.overdue.Add(-1)
		}()
		return false
	}
}

func blockStart(at int64) int64 { return at / blockSize * blockSize }

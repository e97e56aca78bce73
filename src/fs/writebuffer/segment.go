package writebuffer

import (
	"sync"
	"time"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
)

// segmentSize divides the size of every part, so a segment belongs to one part.
const segmentSize = firstPartSize

// segment holds the bytes that were written in order from a multiple of segmentSize
// on, up to the next. They are in memory at first, and on disk once saved is set.
type segment struct {
	start int64
	// spill moves the bytes to disk when it fires.
	spill *time.Timer

	mu     sync.RWMutex
	length int64
	blocks [][]byte
	saved  *spool.DirectFile
	// sealed segments grow no more.
	sealed bool
}

// grow extends the segment to end, if the pool has the memory. mu must be held.
func (g *segment) grow(pool *readahead.Pool, end int64) {
	if missing := end - g.start - int64(len(g.blocks))*readahead.BlockSize; missing > 0 {
		blocks := pool.Lend(missing)
		if blocks == nil {
			return
		}
		g.blocks = append(g.blocks, blocks...)
	}
	g.length = end - g.start
}

// cut drops the bytes from end on. mu must be held.
func (g *segment) cut(pool *readahead.Pool, end int64) {
	g.length = min(g.length, max(end-g.start, 0))
	keep := min(int((g.length+readahead.BlockSize-1)/readahead.BlockSize), len(g.blocks))
	pool.Return(g.blocks[keep:])
	g.blocks = g.blocks[:keep]
	if g.length == 0 {
		g.blocks, g.sealed = nil, true
		g.spill.Stop()
	}
}

// held is the front of p that the segment has, if p lies at offset. mu must be held.
func (g *segment) held(p []byte, offset int64) []byte {
	return p[:min(max(g.start+g.length-offset, 0), int64(len(p)))]
}

// memoryAt is the rest of the block that has offset. mu must be held.
func (g *segment) memoryAt(offset int64) []byte {
	return g.blocks[(offset-g.start)/readahead.BlockSize][offset%readahead.BlockSize:]
}

// read fills the front of p that the segment has, and returns its length.
func (g *segment) read(p []byte, offset int64) (n int, err error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	if p = g.held(p, offset); g.saved != nil {
		return g.saved.ReadAt(p, offset)
	}
	for n < len(p) {
		n += copy(p[n:], g.memoryAt(offset+int64(n)))
	}
	return n, nil
}

// write takes the front of p that the segment has, and returns its length. With a pool, it may grow to take all.
func (g *segment) write(p []byte, offset int64, pool *readahead.Pool) (n int, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if end := offset + int64(len(p)); pool != nil && !g.sealed && offset <= g.start+g.length && end > g.start+g.length {
		g.grow(pool, end)
	}
	if p = g.held(p, offset); g.saved != nil {
		return g.saved.WriteAt(p, offset)
	}
	for n < len(p) {
		n += copy(g.memoryAt(offset+int64(n)), p[n:])
	}
	return n, nil
}

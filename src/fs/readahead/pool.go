// Package readahead turns reads of an object into parallel ranged requests,
// buffered in one bounded pool.
package readahead

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	blockSize = 64 << 10
	// idleAfter is when a reader returns its blocks, and an unused pool its pages.
	idleAfter = 5 * time.Second
)

// Pool is a fixed amount of memory, lent in blocks. It lies outside Go's heap,
// where the collector would let as much garbage pile up beside it. Nobody ever
// waits for the pool: a reader that gets no blocks reads without them.
type Pool struct {
	arena []byte
	idle  *time.Timer
	node  Node         // nil if the pool has its own size for a limit
	lent  atomic.Int64 // how many blocks writers have

	mu        sync.Mutex
	free      [][]byte // a stack, so that light use touches few pages
	cold      int      // how many at the bottom of free have no pages
	limit     int      // the most blocks to lend
	following bool
	streams   int // how many streams hold blocks
}

// NewPool reserves size bytes of address space for the life of the process.
func NewPool(size int64) (*Pool, error) {
	arena, err := unix.Mmap(-1, 0, int(size/blockSize*blockSize), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("cannot reserve %d bytes for reading ahead: %w", size, err)
	}
	// Huge pages spare page faults, and speed up the copy to the kernel. The pool works without them.
	_ = unix.Madvise(arena, unix.MADV_HUGEPAGE)
	p := &Pool{arena: arena}
	for end := len(arena); end > 0; end -= blockSize {
		p.free = append(p.free, arena[end-blockSize:end:end])
	}
	p.cold, p.limit = len(p.free), len(p.free)
	p.idle = time.AfterFunc(idleAfter, p.shrink)
	return p, nil
}

// take lends blocks for length bytes, or nil. Guesses must leave an eighth of
// the pool to reads that somebody waits for.
func (p *Pool) take(length int64, guess bool) [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	left := len(p.free) - int((length+blockSize-1)/blockSize)
	if p.node != nil && !p.following {
		p.following = true
		go p.follow()
	}
	if room := left - (len(p.arena)/blockSize - p.limit); room < 0 || guess && room < p.limit/8 {
		return nil
	}
	blocks := append([][]byte(nil), p.free[left:]...)
	p.free, p.cold = p.free[:left], min(p.cold, left)
	return blocks
}

func (p *Pool) give(blocks [][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.free = append(p.free, blocks...)
	p.trim()
	if p.unused() {
		p.idle.Reset(idleAfter)
	}
}

func (p *Pool) unused() bool { return len(p.free)*blockSize == len(p.arena) }

func (p *Pool) shrink() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.unused() {
		// If the advice is refused, the pages merely stay.
		_ = unix.Madvise(p.arena, unix.MADV_DONTNEED)
		p.cold = len(p.free)
	}
}

func (p *Pool) addStreams(n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.streams += n
}

// share is how far one stream may read ahead without starving the others.
func (p *Pool) share() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return int64(p.limit * blockSize * 3 / 4 / max(p.streams, 1))
}

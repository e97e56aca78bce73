package readahead

import (
	"time"

	"golang.org/x/sys/unix"
)

// askEvery is how often a pool that has memory asks its node how much it may have.
const askEvery = 250 * time.Millisecond

// Node is a budget that the pools of several engines share.
type Node interface {
	// Allowance is the most that a pool which holds this many bytes may have, or 0 if there is no limit.
	Allowance(held int64) (int64, error)
}

// Share keeps the pool within what node allows. No read waits for the node. Call it before the first read.
func (p *Pool) Share(node Node) { p.node = node }

// follow runs until it has told the node that the pool is empty.
func (p *Pool) follow() {
	for {
		p.mu.Lock()
		held := p.resident()
		p.mu.Unlock()
		allowed, err := p.node.Allowance(int64(held) * blockSize)
		p.mu.Lock()
		// If the node is gone, its last word stands.
		if err == nil {
			p.setLimit(allowed)
		}
		if held == 0 && p.resident() == 0 {
			p.following = false
			p.mu.Unlock()
			return
		}
		p.mu.Unlock()
		time.Sleep(askEvery)
	}
}

func (p *Pool) setLimit(bytes int64) {
	whole := len(p.arena) / blockSize
	wasWhole := p.limit == whole
	if p.limit = whole; bytes > 0 {
		p.limit = min(int(bytes/blockSize), whole)
	}
	// The kernel would fill the gaps between blocks again, to make huge pages. Either advice may be refused.
	if wasWhole && p.limit < whole {
		_ = unix.Madvise(p.arena, unix.MADV_NOHUGEPAGE)
	} else if !wasWhole && p.limit == whole {
		_ = unix.Madvise(p.arena, unix.MADV_HUGEPAGE)
	}
	p.trim()
}

// trim gives the system the free blocks beyond the limit. Lent ones follow when they come back.
func (p *Pool) trim() {
	for p.resident() > p.limit && p.cold < len(p.free) {
		_ = unix.Madvise(p.free[p.cold], unix.MADV_DONTNEED)
		p.cold++
	}
}

// resident counts the blocks that have pages.
func (p *Pool) resident() int { return len(p.arena)/blockSize - p.cold }

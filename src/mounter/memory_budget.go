package mounter

import (
	"fmt"
	"os"
	"sync"
	"time"

	"s3mount.dev/mounter/link"
)

const (
	// With less than leastReadAhead, every small read would be a request.
	leastReadAhead = 4 << 20
	measureEvery   = 250 * time.Millisecond
)

// memoryBudget is the memory that all engines share. What they need for other things comes first, and read-ahead has the rest.
type memoryBudget struct {
	mu    sync.Mutex
	limit int64 // 0 if there is none
	// held is the read-ahead of each engine, by pid. An older engine never reports any, so all its memory counts as needed.
	held map[int]int64

	// The last measurement: the memory of all engines, how much of it was read-ahead, and how many had any.
	measured        time.Time
	used, readAhead int64
	reading         int64
}

func (b *memoryBudget) setLimit(limit int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.limit = limit
}

// serve counts an engine, and answers it, until its link ends.
func (b *memoryBudget) serve(conn *link.Conn, pid int) {
	decide := func(request link.MemoryRequest) link.MemoryReply {
		b.mu.Lock()
		defer b.mu.Unlock()
		// No engine has that much, and no sum of smaller amounts overflows.
		b.held[pid] = min(max(request.Bytes, 0), 1<<50)
		if b.limit == 0 {
			return link.MemoryReply{}
		}
		if time.Since(b.measured) >= measureEvery {
			b.measure()
		}
		return link.MemoryReply{Bytes: b.allowance(b.held[pid])}
	}
	decide(link.MemoryRequest{})
	link.Serve(conn, decide)
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.held, pid)
}

func (b *memoryBudget) measure() {
	b.measured, b.used, b.readAhead, b.reading = time.Now(), 0, 0, 0
	for pid, held := range b.held {
		// The program's file is in memory once for all of them.
		resident, shared := residentBytes(pid)
		b.used += resident - shared
		b.readAhead += min(held, resident-shared)
		if held > 0 {
			b.reading++
		}
	}
}

// allowance is an equal share of the room for read-ahead, or more while others leave theirs unused.
func (b *memoryBudget) allowance(held int64) int64 {
	free, reading := b.limit-b.used, max(b.reading, 1)
	if held == 0 {
		reading = b.reading + 1
	}
	return max((b.readAhead+free)/reading, min(held, b.readAhead)+free/reading, leastReadAhead)
}

// residentBytes are 0 for a process that has just ended.
func residentBytes(pid int) (all, shared int64) {
	statm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	var size int64
	_, _ = fmt.Sscan(string(statm), &size, &all, &shared)
	return all * int64(os.Getpagesize()), shared * int64(os.Getpagesize())
}

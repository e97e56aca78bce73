package mounter

import (
	"time"

	"s3mount.dev/mounter/caller"
	"s3mount.dev/mounter/link"
)

// A thread in exec may hide its descriptors until the very close that we are asked about has returned.
const searchTimeout = time.Second

// answer tells an engine the little that it may know of its callers.
func (e *engine) answer(q link.Question) link.Answer {
	if q.Writes != nil {
		return link.Answer{Yes: e.stillWrites(q.Thread, *q.Writes)}
	}
	if q.Creating {
		return link.Answer{Yes: caller.Creating("/proc", q.Thread)}
	}
	dying, _ := caller.Dying("/proc", q.Thread)
	return link.Answer{Yes: q.Dying && dying}
}

func (e *engine) stillWrites(thread uint32, file link.File) bool {
	e.mu.Lock()
	c := e.connections[file.Key]
	e.mu.Unlock()
	if c == nil {
		return false
	}
	found := make(chan bool, 1)
	go func() { found <- caller.StillWrites(thread, caller.File{Device: c.device, Inode: file.Inode}) }()
	select {
	case yes := <-found:
		return yes
	case <-time.After(searchTimeout):
		return false
	}
}

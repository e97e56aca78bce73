package mounter

import (
	"time"

	"s3mount.dev/mounter/caller"
	"s3mount.dev/mounter/link"
)

// A thread in exec may hide its descriptors until the very close that we are asked about has returned.
const searchTimeout = time.Second

// answerQuestions tells an engine, until its link ends, the little that it may know of its callers.
func (p *process) answerQuestions(conn *link.Conn) {
	defer conn.Close()
	// The link ends with the engine, whose end is reported elsewhere.
	_ = conn.AnswerQuestions(func(q link.Question) bool {
		if q.Writes != nil {
			return p.stillWrites(q.Thread, *q.Writes)
		}
		dying, _ := caller.Dying("/proc", q.Thread)
		return q.Dying && dying
	})
}

func (p *process) stillWrites(thread uint32, file link.File) bool {
	p.mu.Lock()
	c := p.connections[file.Key]
	p.mu.Unlock()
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

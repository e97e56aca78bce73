package mounter

import (
	"s3mount.dev/mounter/caller"
	"s3mount.dev/mounter/link"
)

// answer tells an engine the little that it may know of its callers.
func (e *engine) answer(q link.Question) link.Answer {
	if q.Writes != nil {
		return link.Answer{Yes: e.stillWrites(q.Thread, *q.Writes)}
	}
	if q.Creating {
		return link.Answer{Yes: e.searches.Creating("/proc", q.Thread)}
	}
	dying, _ := caller.Dying("/proc", q.Thread)
	return link.Answer{Yes: q.Dying && dying}
}

func (e *engine) stillWrites(thread uint32, file link.File) bool {
	e.mu.Lock()
	c := e.connections[file.Key]
	e.mu.Unlock()
	return c != nil && e.searches.StillWrites(thread, caller.File{Device: c.device, Inode: file.Inode})
}

package kernel

import "s3mount.dev/mounter/caller"

// Callers tells of the threads that call a mount, where the engine may not look for itself.
type Callers interface {
	// Dying reports whether a signal will end the thread as soon as its call returns.
	Dying(thread uint32) bool
	// StillWrites reports whether the thread, or a near ancestor, has the file open for writing.
	StillWrites(thread uint32, inode uint64) bool
	// Creating reports whether the thread waits for the last name of an open with O_CREAT, and would follow a link there.
	Creating(thread uint32) bool
}

func (c *Conn) dying(thread uint32) (dying, visible bool) {
	if c.options.Callers == nil || thread == 0 {
		return caller.Dying(c.options.ProcDir, thread)
	}
	return c.options.Callers.Dying(thread), true
}

func (c *Conn) creating(thread uint32) bool {
	if c.options.Callers == nil || thread == 0 {
		return c.detours.searches.Creating(c.options.ProcDir, thread)
	}
	return c.options.Callers.Creating(thread)
}

func (c *Conn) stillWrites(thread uint32, inode uint64) bool {
	return c.options.Callers != nil && thread != 0 && c.options.Callers.StillWrites(thread, inode)
}

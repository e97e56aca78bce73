package engine

import (
	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/mounter/caller"
)

// Callers tells of the threads that call a mount, where the engine may not look for itself.
type Callers interface {
	// Dying reports whether a signal will end the thread as soon as its call returns.
	Dying(thread uint32) bool
	// StillWrites reports whether the thread, or a near ancestor, has the file open for writing.
	StillWrites(thread uint32, inode uint64) bool
}

func (m *Mount) dying(thread uint32) (dying, visible bool) {
	if m.callers == nil || thread == 0 {
		return caller.Dying(m.engine.procDir, thread)
	}
	return m.callers.Dying(thread), true
}

// closesEarly reports whether this close is of a new file with nothing in it yet, and another is
// to come. Shells close like that in `cmd > f`, and an empty object would pass for cmd's result.
func (m *Mount) closesEarly(in *fuse.FlushIn) bool {
	h := m.handle(in.Fh)
	if m.callers == nil || in.Pid == 0 || h == nil {
		return false
	}
	return h.file.draft.State().Blank() && m.callers.StillWrites(in.Pid, in.NodeId)
}

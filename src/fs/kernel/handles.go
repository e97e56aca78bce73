package kernel

import "sync"

// handleTable gives open files or directories the numbers by which the kernel knows them. The zero value is ready for use.
type handleTable[T any] struct {
	mu      sync.Mutex
	lastID  uint64 // IDs are never reused
	handles map[uint64]*T
}

func (t *handleTable[T]) add(handle *T) (id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.handles == nil {
		t.handles = map[uint64]*T{}
	}
	t.lastID++
	t.handles[t.lastID] = handle
	return t.lastID
}

// get and remove return nil for an unknown id.
func (t *handleTable[T]) get(id uint64) *T {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.handles[id]
}

func (t *handleTable[T]) remove(id uint64) *T {
	t.mu.Lock()
	defer t.mu.Unlock()
	handle := t.handles[id]
	delete(t.handles, id)
	return handle
}

func (t *handleTable[T]) removeAll() map[uint64]*T {
	t.mu.Lock()
	defer t.mu.Unlock()
	handles := t.handles
	t.handles = nil
	return handles
}

package engine

import "fmt"

func (e *Engine) SetMaxNodes(n int64)        { e.maxNodes = n }
func (e *Engine) Nodes() int64               { return e.nodes.Load() }
func (e *Engine) SetProcDir(dir string)      { e.procDir = dir }
func (e *Engine) SetCopyPartSize(size int64) { e.copyPartSize = size }

// Reads returns the bytes of the reads in flight, and the number of reads that wait.
func (e *Engine) Reads() (bytes int64, waiting int) {
	e.reads.mu.Lock()
	defer e.reads.mu.Unlock()
	return e.reads.used, len(e.reads.waiting)
}

func (m *Mount) Engine() *Engine { return m.engine }

func (e *Engine) WaitingLookups() int {
	e.lookups.mu.Lock()
	defer e.lookups.mu.Unlock()
	return len(e.lookups.waiting)
}

// Readers is the number of threads that wait for the kernel's next call.
func (m *Mount) Readers() (n int, err error) {
	_, err = fmt.Sscanf(m.server.DebugData(), "readers: %d", &n)
	return n, err
}

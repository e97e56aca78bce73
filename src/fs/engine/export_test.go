package engine

import (
	"time"

	"s3mount.dev/fs/tree"
)

func (e *Engine) SetMaxNodes(n int64)        { e.nodes = tree.NewLimit(n) }
func (e *Engine) Nodes() int64               { return e.nodes.Nodes() }
func (e *Engine) SetProcDir(dir string)      { e.procDir = dir }
func (e *Engine) SetCopyPartSize(size int64) { e.copyPartSize = size }

// Reads returns the bytes of the reads in flight, and the number of reads that wait.
func (e *Engine) Reads() (bytes int64, waiting int) { return e.reads.Load() }

func (e *Engine) WaitingLookups() int {
	_, waiting := e.lookups.Load()
	return waiting
}

func (m *Mount) Engine() *Engine       { return m.engine }
func (m *Mount) Readers() (int, error) { return m.conn.Readers() }

// WaitForTheDisk keeps a busy machine from turning hits into requests.
func (e *Engine) WaitForTheDisk() { e.diskCache.Patience = time.Hour }

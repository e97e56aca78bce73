package engine

import (
	"runtime"
	"runtime/debug"
	"time"
)

// go-fuse keeps up to a buffer per processor for each mount, as large as the
// largest message. So only an engine's first mounts get the largest messages.
const (
	roomyMounts  = 4
	smallMessage = 128 << 10
)

func (e *Engine) messageSize() int {
	mounts := 0
	for range e.mounts.Range {
		mounts++
	}
	if mounts < roomyMounts {
		return MaxRead
	}
	return smallMessage
}

// quietAfter is how long an engine must be unused before it shrinks.
const quietAfter = 3 * time.Second

// noteUse arranges for garbage to be returned to the system once the calls
// stop. An idle Go process would take minutes to do so.
func (e *Engine) noteUse() {
	if e.uses.Add(1) != 1 {
		return
	}
	go func() {
		for {
			uses := e.uses.Load()
			time.Sleep(quietAfter)
			if e.uses.CompareAndSwap(uses, 0) {
				break
			}
		}
		// Pooled buffers survive one collection.
		runtime.GC()
		debug.FreeOSMemory()
	}()
}

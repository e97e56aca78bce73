package engine

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// PaceCollector keeps the garbage of the whole process within a part of the engine's limit. By default Go lets as much pile
// up as is live, which includes the buffers of waiting reads, though they are not resident. For that reason Go's own memory limit is of no use.
func (e *Engine) PaceCollector() {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	// A collection costs in proportion to what it scans, so a large tree is allowed more.
	garbage := max(uint64(e.memory/16), heap[1].Value.Uint64()/2)
	debug.SetGCPercent(int(min(max(100*garbage/max(heap[0].Value.Uint64(), 1), 1), 100)))
	// This runs after the next collection. An object with a pointer is never batched with others.
	runtime.AddCleanup(new(*int), (*Engine).PaceCollector, e)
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

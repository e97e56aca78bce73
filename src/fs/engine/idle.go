package engine

import "time"

// Idle says for how long no file has been open for writing and no change under way. It is 0 while one is.
func (e *Engine) Idle() time.Duration {
	for key := range e.mounts.Range {
		if key.(*Mount).fs.Writing() {
			return 0
		}
	}
	return time.Since(started) - time.Duration(e.lastWrite.Load())
}

// started lets a monotonic time be kept in a number.
var started = time.Now()

func (e *Engine) noteWrite() { e.lastWrite.Store(int64(time.Since(started))) }

package vfs

import (
	"context"
	"sync"
	"syscall"
)

// ErrShutdown is for a mount that is being removed.
const ErrShutdown = syscall.ESHUTDOWN

// Drain refuses new opens and changes, and lets files that are open for
// writing finish until ctx ends. After that every call fails.
func (fs *FS) Drain(ctx context.Context) {
	select {
	case <-fs.writers.drain():
	case <-fs.ctx.Done():
	case <-ctx.Done():
	}
	// Once every read fails, none holds a page for long, and none brings a new one.
	fs.cancel()
	fs.tree.DropPages()
	fs.Stop()
	// A rename that was cut short has an upload to abort as well.
	fs.locks.Wait()
	fs.tree.Refresh()
}

// Stop ends all requests and aborts our unfinished uploads.
func (fs *FS) Stop() {
	fs.cancel()
	var closing sync.WaitGroup
	for _, buffer := range fs.tree.Buffers() {
		closing.Go(buffer.Close)
	}
	closing.Wait()
}

// Writing reports whether a file is open for writing or a change is under way.
func (fs *FS) Writing() bool {
	count, _ := fs.writers.state()
	return count > 0
}

// writers counts what a drain waits for: handles that may write, and changes under way.
type writers struct {
	onEnd   func()
	drained chan struct{} // closed once draining with a count of 0

	mu       sync.Mutex
	count    int
	draining bool
}

func newWriters(onEnd func()) *writers { return &writers{onEnd: onEnd, drained: make(chan struct{})} }

func (w *writers) state() (count int, draining bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.count, w.draining
}

func (w *writers) begin() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.draining {
		return ErrShutdown
	}
	w.count++
	return nil
}

func (w *writers) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.onEnd()
	if w.count--; w.count == 0 && w.draining {
		close(w.drained)
	}
}

// drain makes begin fail from now on. Its result is closed when the last writer has ended.
func (w *writers) drain() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.draining && w.count == 0 {
		close(w.drained)
	}
	w.draining = true
	return w.drained
}

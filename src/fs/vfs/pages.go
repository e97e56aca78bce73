package vfs

import (
	"context"
	"sync"
	"syscall"
	"time"

	"s3mount.dev/fs/store"
)

// dropPatience is how long a change of settings waits for the kernel to drop pages. It goes on afterwards.
const dropPatience = 2 * time.Second

// largeFile is the size above which a file goes through the page cache only once it is read a second time. Filling
// the cache makes a fast stream about a third slower, and such a file would push many smaller ones out of it.
const largeFile = 512 << 20

// Caching is how a handle uses the kernel's page cache.
type Caching struct {
	// Keep leaves the kernel the pages that it has. Direct has reads and writes bypass them.
	Keep, Direct bool
}

// ChooseCaching is called once, before the kernel hears of the handle. flags are those of open(2).
// mayBypass is false where a file that can be mapped must go through the page cache.
func (h *Handle) ChooseCaching(flags uint32, mayBypass bool) Caching {
	pages := h.fs.tree.Pages(h.file)
	object, _ := h.fs.tree.Content(h.file)
	streamed := object.Size > largeFile && !pages.Filled
	c := Caching{
		// Without an ETag, nothing tells the versions of an object apart.
		Keep: pages.Current && h.proved && object.ETag != `""`,
		// The page cache would place an append by a size that may be out of date.
		Direct: flags&syscall.O_ACCMODE == syscall.O_WRONLY || flags&syscall.O_APPEND != 0 || mayBypass && (pages.Changing || streamed || flags&syscall.O_DIRECT != 0),
	}
	if h.paged = !c.Direct && flags&syscall.O_DIRECT == 0; h.paged && !h.writes {
		if c.Keep && pages.Filled {
			// The kernel does not tell how many bytes it serves.
			h.fs.store.CountHit(store.PageCache, 0)
		} else {
			h.fs.store.CountMiss(store.PageCache)
		}
	}
	if h.paged && h.reader != nil {
		h.reader.BehindPageCache()
	}
	return c
}

// Refresh makes all that is known out of date, and drops the kernel's pages. If the mount has
// lost its access, it first ends the reads under way, since each holds pages that cannot be dropped.
func (fs *FS) Refresh() {
	if fs.store.Allows(false) != nil {
		fs.reads.end()
	}
	fs.tree.Refresh()
	dropped := make(chan struct{})
	go func() {
		defer close(dropped)
		fs.tree.DropPages()
	}()
	select {
	case <-dropped:
	case <-time.After(dropPatience):
	}
}

// ReadContext is for a read. It ends when the mount does, or loses its access.
func (fs *FS) ReadContext() context.Context { return fs.reads.context(fs.ctx) }

// readScope is a context that begins anew whenever it has been ended. The zero value is ready for use.
type readScope struct {
	mu     sync.Mutex
	ctx    context.Context
	cancel context.CancelFunc
}

func (s *readScope) context(parent context.Context) context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx == nil {
		s.ctx, s.cancel = context.WithCancel(parent)
	}
	return s.ctx
}

func (s *readScope) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx != nil {
		s.cancel()
		s.ctx = nil
	}
}

package vfs

import (
	"context"
	"errors"
	"sync"
	"syscall"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/pathlock"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/writebuffer"
)

// Handle is one open of a file.
type Handle struct {
	fs     *FS
	file   *tree.File
	writes bool
	// proved is true if a GET has shown that the mount may read the file, and paged if reads fill the page cache.
	proved, paged bool

	mu     sync.Mutex
	reader *readahead.Reader // nil until it is needed
}

// Writes reports whether the handle may change the file.
func (h *Handle) Writes() bool { return h.writes }

// Open opens a file with the flags of open(2). It asks S3 for the current version, unless this
// mount has unsent changes, or a reader may rely on an earlier GET.
func (fs *FS) Open(ctx context.Context, n *tree.Node, flags uint32) (*Handle, error) {
	writes := flags&syscall.O_ACCMODE != syscall.O_RDONLY || flags&syscall.O_TRUNC != 0
	if err := fs.mayOpen(writes); err != nil {
		return nil, err
	}
	lock, err := fs.lockNode(ctx, pathlock.Shared, n)
	if err != nil {
		return nil, err
	}
	h, err := fs.newHandle(writes, func() (*tree.File, error) { return fs.tree.OpenUnsent(n, writes) })
	key := fs.bucket.Key(lock.Paths[0])
	if h == nil && err == nil && !writes {
		h = fs.openProved(n, key)
	}
	if h == nil && err == nil {
		h, err = fs.openStored(ctx, n, key, writes)
	}
	if err == nil {
		fs.tree.SettleSize(h.file)
	}
	if err == nil && flags&syscall.O_TRUNC != 0 {
		err = h.buffer().Replace(ctx)
	}
	lock.Unlock()
	if err != nil && h != nil {
		h.Release()
	}
	return h, err
}

// mayOpen refuses early what would fail later.
func (fs *FS) mayOpen(writes bool) error {
	if _, draining := fs.writers.state(); draining {
		return ErrShutdown
	}
	return fs.store.Allows(writes)
}

// openProved makes no request. It returns nil unless a recent GET stands in for one.
func (fs *FS) openProved(n *tree.Node, key string) *Handle {
	file := fs.tree.OpenProved(n, key)
	if file == nil {
		return nil
	}
	object, _ := fs.tree.Content(file)
	return &Handle{fs: fs, file: file, proved: true, reader: readahead.New(fs.ctx, fs.config.Pool, fs.config.Source, object)}
}

// openStored makes one request. For a reader that is a GET, which also brings the first bytes.
func (fs *FS) openStored(ctx context.Context, n *tree.Node, key string, writes bool) (*Handle, error) {
	before, buffered := fs.tree.StoredAttr(n)
	e := bucket.Entry{Asked: time.Now()}
	var reader *readahead.Reader
	var err error
	if writes || buffered || before.Size == 0 {
		e.Object, err = fs.store.Head(ctx, key)
	} else if prefetched, asked := fs.prefetcher.Open(ctx, n, key); prefetched != nil {
		reader, e.Object, e.Asked = prefetched, prefetched.Object(), asked
	} else if reader, err = fs.openReader(ctx, fs.tree.Version(n, key), fs.tree.ExpectsHit(n)); err == nil {
		e.Object = reader.Object()
	}
	found := err == nil
	if !found && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}

	h, err := fs.newHandle(writes, func() (*tree.File, error) { return fs.tree.Open(n, key, e, found, writes) })
	// An empty file has no bytes to keep from anybody.
	if err == nil && (reader != nil || found && !writes && e.Object.Size == 0) {
		h.reader, h.proved = reader, true
		fs.tree.NoteProof(n, e.Object.ETag, e.Asked)
	} else if reader != nil {
		reader.Close()
	}
	// SettleSize deals with a new size.
	if after, _ := fs.tree.StoredAttr(n); after != before && (after.Size == before.Size || err != nil) {
		fs.tree.Expire(n)
	}
	return h, err
}

// newHandle returns a handle of the file that open gives, if it gives one. A drain waits for a handle that writes.
func (fs *FS) newHandle(writes bool, open func() (*tree.File, error)) (*Handle, error) {
	if writes {
		if err := fs.writers.begin(); err != nil {
			return nil, err
		}
	}
	file, err := open()
	if file != nil {
		return &Handle{fs: fs, file: file, writes: writes}, nil
	}
	if writes {
		fs.writers.end()
	}
	return nil, err
}

// buffer is nil if nobody has opened the file for writing.
func (h *Handle) buffer() *writebuffer.Buffer {
	_, buffer := h.fs.tree.Content(h.file)
	return buffer
}

// locked runs step while the handle's file cannot be renamed.
func (h *Handle) locked(ctx context.Context, step func() error) error {
	lock, err := h.fs.lockNode(ctx, pathlock.Shared, h.file.Node())
	if err != nil {
		return err
	}
	defer lock.Unlock()
	return step()
}

// Release ends a handle. The last writer stores what no close has: a file that
// was only emptied, or pages written through a mapping.
func (h *Handle) Release() {
	fs := h.fs
	h.CloseReader()
	if !fs.tree.TryClose(h.file, h.writes) {
		// Exclusively, or the next "cmd > f" could slip in, and its emptying be stored.
		lock, _ := fs.lockNode(context.Background(), pathlock.Exclusive, h.file.Node())
		defer lock.Unlock()
		if !fs.tree.TryClose(h.file, h.writes) {
			// Nobody is left to hear of an error, but the buffer sends a notice.
			_ = h.buffer().Sync(fs.ctx)
			fs.tree.Close(h.file, h.writes)
		}
	}
	// While the file was open, the kernel was given the attributes of its version even after a refresh.
	if n := h.file.Node(); fs.tree.PredatesRefresh(n) && !fs.tree.Fresh(n) {
		fs.tree.Expire(n)
	}
	if h.writes {
		fs.writers.end()
	}
}

// Package vfs says what each file system call means for a bucket. It locks the
// call's paths (pathlock), asks or changes S3 (bucket, readahead, writebuffer),
// and records the result (tree). It knows nothing of FUSE's messages.
//
// Locks are taken in this order:
//
//  1. An open directory's mutex, which orders the reads of that handle.
//  2. A path lock, held across requests. Calls that make, move or remove a name
//     take it exclusively, with everything beneath it. All others share.
//  3. A permit of the package inflight.
//  4. A write buffer's lock, which orders the calls on one file that is being written.
//     Its own requests take their permits after it, from a limiter that nobody else uses.
//  5. The mutex of the package walk, then the tree's, and the others that are never held across a request.
//
// A bare syscall.Errno among the errors is meant for the caller as it is.
package vfs

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/pathlock"
	"s3mount.dev/fs/prefetch"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/walk"
	"s3mount.dev/fs/writebuffer"
)

// Config is what an FS is made of.
type Config struct {
	// Prefix is empty or ends with a slash.
	Prefix string
	// Freshness holds until the tree is told otherwise.
	Freshness tree.Freshness
	writebuffer.Resources
	// Source gives the bytes of files to which a GET has proved access. All others come from Store.
	Source         readahead.Source
	Nodes          *tree.Limit
	Reads, Lookups *inflight.Client
	// KeepPrefetched is how long a prefetched file waits for its open.
	KeepPrefetched time.Duration
	// OnUploadFailed hears of changes that were not stored.
	OnUploadFailed func(key string, err error)
	// OnWriteEnd is called whenever a change ends, or a handle that may write is released.
	OnWriteEnd func()
}

// FS is the file system of one mount. It has no lock of its own: each part guards its state.
type FS struct {
	config  Config
	store   *store.Store
	bucket  *bucket.Bucket
	tree    *tree.Tree
	locks   pathlock.Table
	writers *writers
	walks   *walk.Walks
	// writeCalls counts the writes in flight.
	writeCalls atomic.Int32
	reads      readScope
	// ctx ends when the mount does, and with it every request.
	ctx    context.Context
	cancel context.CancelFunc

	prefetcher *prefetch.Prefetcher
}

// New makes no request.
func New(c Config) *FS {
	fs := &FS{config: c, store: c.Store, bucket: bucket.New(c.Prefix, c.Resources, c.Lookups), writers: newWriters(c.OnWriteEnd)}
	fs.tree = tree.New(c.Nodes, c.Freshness, fs.newBuffer)
	fs.walks = walk.New(fs.listAhead)
	fs.ctx, fs.cancel = context.WithCancel(context.Background())
	fs.prefetcher = prefetch.New(fs.ctx, prefetch.Config{Tree: fs.tree, Store: c.Store, Source: c.Source, Pool: c.Pool, Reads: c.Reads, KeepFor: c.KeepPrefetched})
	return fs
}

// Tree has the nodes that the calls take.
func (fs *FS) Tree() *tree.Tree { return fs.tree }

// Context ends when the mount does.
func (fs *FS) Context() context.Context { return fs.ctx }

// lockNode locks the path that n has when the lock is granted.
func (fs *FS) lockNode(ctx context.Context, mode pathlock.Mode, n *tree.Node) (*pathlock.Lock, error) {
	return fs.locks.Lock(ctx, mode, func() []string { return []string{fs.tree.Path(n)} })
}

// lockNames is lockNode for names, which need not exist.
func (fs *FS) lockNames(ctx context.Context, mode pathlock.Mode, names ...tree.Dentry) (*pathlock.Lock, error) {
	return fs.locks.Lock(ctx, mode, func() []string { return fs.tree.Paths(names...) })
}

// change runs step, which makes, moves or removes names, with their paths locked exclusively.
func (fs *FS) change(ctx context.Context, step func(paths []string) error, names ...tree.Dentry) error {
	if err := fs.store.Allows(true); err != nil {
		return err
	}
	if err := fs.writers.begin(); err != nil {
		return err
	}
	defer fs.writers.end()
	lock, err := fs.lockNames(ctx, pathlock.Exclusive, names...)
	if err != nil {
		return err
	}
	defer lock.Unlock()
	err = step(lock.Paths)
	fs.tree.Changed(names...)
	// The caller hears of it, but only a notice gets the mount checked, and so the cause named.
	if failure, ok := errors.AsType[*store.Error](err); errors.Is(err, store.ErrDenied) || ok && errors.Is(failure, errors.ErrUnsupported) {
		fs.config.OnUploadFailed(fs.bucket.Key(lock.Paths[len(lock.Paths)-1]), err)
	}
	return err
}

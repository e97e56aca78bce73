package engine

import (
	"context"
	"errors"
	"sync"
	"syscall"

	"s3mount.dev/fs/blockcache"
	"s3mount.dev/fs/kernel"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/vfs"
	"s3mount.dev/fs/writebuffer"
)

// Callers tells of the threads that call a mount, where the engine may not look for itself.
type Callers = kernel.Callers

// Mount is one served prefix: a store, the file system on it, and the kernel's connection to that.
type Mount struct {
	engine *Engine
	store  *store.Store
	blocks *blockcache.Source
	fs     *vfs.FS
	conn   *kernel.Conn
	done   chan struct{}

	mu       sync.Mutex // orders changes of the settings
	settings Settings
}

// Serve answers the kernel on fuseFD, which is already mounted, and which it
// owns even if it fails. It makes no request to S3. callers may be nil.
func (e *Engine) Serve(fuseFD int, s Settings, notify func(Notice), callers Callers) (*Mount, error) {
	m, err := e.newMount(s, notify)
	if err != nil {
		syscall.Close(fuseFD)
		return nil, err
	}
	return m.start(kernel.Adopt(fuseFD, m.fs, m.kernelOptions(callers)))
}

// MountAt mounts dir itself, through fusermount3 if the process is not
// privileged. Only root's mounts are open to other users.
func (e *Engine) MountAt(dir string, s Settings, notify func(Notice)) (*Mount, error) {
	m, err := e.newMount(s, notify)
	if err != nil {
		return nil, err
	}
	return m.start(kernel.Mount(dir, "s3://"+s.Bucket, m.fs, m.kernelOptions(nil)))
}

// Check lists one key, to tell early whether a mount with these settings would work.
func (e *Engine) Check(ctx context.Context, s Settings) error {
	config, err := e.storeConfig(s)
	if err == nil {
		_, err = store.New(config).List(ctx, store.Query{Prefix: s.Prefix, Limit: 1})
	}
	return err
}

func (e *Engine) newMount(s Settings, notify func(Notice)) (*Mount, error) {
	config, err := e.storeConfig(s)
	if err != nil {
		return nil, err
	}
	m := &Mount{engine: e, store: store.New(config), settings: s, done: make(chan struct{})}
	notices := newNotifier(s.Bucket, notify)
	m.store.Warn = notices.warn
	m.blocks = e.diskCache.NewSource(m.store, s.origin())
	m.enableDiskCache(s)
	m.fs = vfs.New(vfs.Config{
		Prefix:         s.Prefix,
		Freshness:      s.freshness(),
		Source:         m.blocks,
		Resources:      writebuffer.Resources{Store: m.store, Spool: e.spool, Pool: e.pool, Slots: e.slots, Requests: e.uploads.NewClient(e.RetryFor, m.store.Silence)},
		Nodes:          e.nodes,
		Reads:          e.reads.NewClient(e.RetryFor, m.store.Silence),
		Lookups:        e.lookups.NewClient(e.RetryFor, m.store.Silence),
		KeepPrefetched: e.KeepPrefetched,
		OnUploadFailed: notices.uploadFailed,
		OnWriteEnd:     e.noteWrite,
	})
	return m, nil
}

func (m *Mount) kernelOptions(callers Callers) kernel.Options {
	e := m.engine
	return kernel.Options{
		PageCache: e.PageCache, RetryFor: e.RetryFor, Silence: m.store.Silence,
		Callers: callers, ProcDir: e.procDir, OnCall: e.noteUse, Prefix: m.settings.Prefix,
	}
}

// start serves conn, unless connecting has failed with err.
func (m *Mount) start(conn *kernel.Conn, err error) (*Mount, error) {
	if err != nil {
		m.fs.Stop()
		return nil, err
	}
	m.conn = conn
	m.engine.mounts.Store(m, nil)
	m.engine.noteUse()
	go func() {
		defer close(m.done)
		defer m.engine.mounts.Delete(m)
		conn.Serve()
	}()
	return m, nil
}

// Update changes the settings in place. On an error the old ones stay. It
// may take a few seconds to end the writes in flight that the new ones forbid.
func (m *Mount) Update(s Settings) error {
	config, err := m.engine.storeConfig(s)
	if err != nil {
		return err
	}
	m.mu.Lock()
	old := m.settings
	if s.Bucket != old.Bucket || s.Prefix != old.Prefix || s.Endpoint != old.Endpoint {
		m.mu.Unlock()
		return errors.New("bucket, prefix and endpoint cannot change in place: replace the mount")
	}
	m.settings = s
	m.fs.Tree().SetFreshness(s.freshness())
	m.store.Configure(config)
	if !s.sameIdentity(old) {
		m.fs.Tree().EndProofs()
	}
	if !s.sameIdentity(old) || s.Refresh != old.Refresh {
		m.blocks.EndProofs()
	}
	if s.DiskCache != old.DiskCache {
		m.enableDiskCache(s)
	}
	m.mu.Unlock()
	m.store.StopForbiddenWrites()
	if s.Refresh != old.Refresh || s.freshness().TTL < old.freshness().TTL || s.freshness().AfterTTL != old.freshness().AfterTTL || m.store.Allows(false) != nil {
		m.fs.Refresh()
	}
	return nil
}

// Drain refuses new opens and changes, and lets files that are open for
// writing finish until ctx ends. After that every call fails.
func (m *Mount) Drain(ctx context.Context) { m.fs.Drain(ctx) }

// Done is closed once the kernel connection has ended and resources are freed.
func (m *Mount) Done() <-chan struct{} { return m.done }

// Used yields when there may be usage to take.
func (m *Mount) Used() <-chan struct{} { return m.store.Used() }

// TakeUsage returns the mount's use of S3 since the last call.
func (m *Mount) TakeUsage() store.Usage { return m.store.TakeUsage() }

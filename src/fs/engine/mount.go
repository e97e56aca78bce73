package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/draft"
	"s3mount.dev/fs/store"
)

// Mount is one served prefix.
type Mount struct {
	engine  *Engine
	store   *store.Store
	server  *fuse.Server
	notify  func(Notice)
	callers Callers // nil if the engine looks for itself
	prefix  string
	direct  bool // the kernel can map files that bypass its page cache
	started time.Time
	done    chan struct{}
	// dropping is true while the kernel is being asked to forget nodes.
	dropping atomic.Bool
	// ctx ends when the mount does, and with it every request.
	ctx    context.Context
	cancel context.CancelFunc

	mu        sync.Mutex
	settings  Settings
	refreshed time.Time // nothing asked for earlier counts as fresh
	root      *node
	nodes     map[uint64]*node
	files     map[*file]struct{}
	handles   map[uint64]*handle
	listings  map[uint64]*listing
	lastID    uint64 // of nodes and handles; never reused
	claims    []*claim
	skipped   int                  // keys that cannot be paths
	warned    map[string]time.Time // by reason
	draining  bool
	writing   int           // handles that may write, and changes under way
	settled   chan struct{} // closed once draining and not writing
}

// Serve answers the kernel on fuseFD, which is already mounted, and which it
// owns even if it fails. It makes no request to S3. callers may be nil.
func (e *Engine) Serve(fuseFD int, s Settings, notify func(Notice), callers Callers) (*Mount, error) {
	m, err := e.newMount(s, notify)
	if err != nil {
		syscall.Close(fuseFD)
		return nil, err
	}
	m.callers = callers
	return m.start(fmt.Sprintf("/dev/fd/%d", fuseFD), e.fuseOptions())
}

// MountAt mounts dir itself, through fusermount3 if the process is not
// privileged. Only root's mounts are open to other users.
func (e *Engine) MountAt(dir string, s Settings, notify func(Notice)) (*Mount, error) {
	m, err := e.newMount(s, notify)
	if err != nil {
		return nil, err
	}
	options := e.fuseOptions()
	options.FsName = "s3://" + s.Bucket
	options.DirectMount, options.AllowOther = true, os.Geteuid() == 0
	return m.start(dir, options)
}

// Check lists one key, to tell early whether a mount with these settings would work.
func (e *Engine) Check(ctx context.Context, s Settings) error {
	m, err := e.newMount(s, nil)
	if err != nil {
		return err
	}
	defer m.cancel()
	_, err = m.store.List(ctx, store.Query{Prefix: s.Prefix, Limit: 1})
	return err
}

func (e *Engine) fuseOptions() *fuse.MountOptions {
	return &fuse.MountOptions{
		Name:          "s3mount",
		MaxWrite:      e.messageSize(),
		MaxBackground: 64,
		DisableXAttrs: true,
		DisableSplice: true,
		// We read ahead ourselves, and need to see reads in their order.
		SyncRead: true,
		// Without atomic O_TRUNC, it would look like a truncate that must be stored at once.
		ExtraCapabilities:    fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_DIRECT_IO_ALLOW_MMAP,
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
	}
}

func (e *Engine) newMount(s Settings, notify func(Notice)) (*Mount, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	config, err := e.storeConfig(s)
	if err != nil {
		return nil, err
	}
	m := &Mount{
		engine: e, store: store.New(config), notify: notify, prefix: s.Prefix, settings: s, started: time.Now(),
		done: make(chan struct{}), settled: make(chan struct{}), lastID: fuse.FUSE_ROOT_ID,
		files: map[*file]struct{}{}, handles: map[uint64]*handle{}, listings: map[uint64]*listing{},
	}
	m.warned, m.store.Warn = map[string]time.Time{}, m.warn
	m.root = &node{id: fuse.FUSE_ROOT_ID, children: map[string]*node{}, marked: true}
	m.nodes = map[uint64]*node{m.root.id: m.root}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return m, nil
}

func (m *Mount) start(mountPoint string, options *fuse.MountOptions) (*Mount, error) {
	server, err := newServer(&calls{fuse.NewDefaultRawFileSystem(), m}, mountPoint, options)
	if err != nil {
		m.cancel()
		return nil, err
	}
	m.server = server
	m.direct = !m.engine.PageCache && server.KernelSettings().Flags64()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0
	m.engine.mounts.Store(m, nil)
	m.engine.noteUse()
	go func() {
		defer close(m.done)
		defer m.engine.mounts.Delete(m)
		server.Serve()
		m.end()
		m.forgetAll()
	}()
	return m, nil
}

// Update changes the settings in place. On an error the old ones stay. It
// may take a few seconds to end the writes in flight that the new ones forbid.
func (m *Mount) Update(s Settings) error {
	if err := s.validate(); err != nil {
		return err
	}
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
	m.store.Configure(config)
	m.mu.Unlock()
	m.store.Fence()
	if s.Refresh != old.Refresh || s.cacheTTL() < old.cacheTTL() || m.store.Allows(false) != nil {
		m.expireAll()
	}
	return nil
}

// Drain refuses new opens and changes, and lets files that are open for
// writing finish until ctx ends. After that every call fails.
func (m *Mount) Drain(ctx context.Context) {
	m.mu.Lock()
	if !m.draining {
		m.draining = true
		if m.writing == 0 {
			close(m.settled)
		}
	}
	m.mu.Unlock()
	select {
	case <-m.settled:
	case <-m.done:
	case <-ctx.Done():
	}
	m.end()
	// A rename that was cut short has an upload to abort as well.
	m.awaitClaims()
	m.expireAll()
}

// Done is closed once the kernel connection has ended and resources are freed.
func (m *Mount) Done() <-chan struct{} { return m.done }

// Used yields when there may be usage to take.
func (m *Mount) Used() <-chan struct{} { return m.store.Used() }

// TakeUsage returns the mount's use of S3 since the last call.
func (m *Mount) TakeUsage() store.Usage { return m.store.TakeUsage() }

// end stops all requests and aborts our unfinished uploads.
func (m *Mount) end() {
	m.cancel()
	var closing sync.WaitGroup
	m.mu.Lock()
	for f := range m.files {
		if f.draft != nil {
			closing.Go(f.draft.Close)
		}
	}
	m.mu.Unlock()
	closing.Wait()
}

// beginWriting keeps Drain waiting until endWriting. Both need m.mu.
func (m *Mount) beginWriting() error {
	if m.draining {
		return errGone
	}
	m.writing++
	return nil
}

func (m *Mount) endWriting() {
	m.engine.noteWrite()
	if m.writing--; m.writing == 0 && m.draining {
		close(m.settled)
	}
}

func (m *Mount) draftResources() draft.Resources {
	return draft.Resources{Store: m.store, Spool: m.engine.spool, Pool: m.engine.pool, Slots: m.engine.slots}
}

func (m *Mount) newDraft(n *node, base store.Object) *draft.Draft {
	return draft.New(m.ctx, m.draftResources(), base, func(key string, err error) {
		// What the name stands for from now on is whatever S3 has.
		m.mu.Lock()
		n.detach()
		m.mu.Unlock()
		m.expire(n.id)
		m.uploadFailed(key, err)
	})
}

// Package engine serves S3 prefixes as FUSE file systems. It is the part that
// belongs to the process: settings, the limits that all mounts share, and the
// life of each mount. A call from the kernel passes through these packages:
//
//	kernel       FUSE's messages, handle numbers, errno, interrupts and invalidation
//	vfs          what each call means, and the order of all locks
//	pathlock     who may work on a path now
//	tree         known names and attributes, their age, and which version each file is
//	dircache     remembered listings and absent names
//	walk         threads that walk a tree, and the listings fetched ahead for them
//	bucket       paths as objects: look up, list, publish, move and delete
//	readahead    the bytes of a file that is being read
//	blockcache   blocks of objects on the node's disk, between readahead and store
//	prefetch     small files that are likely to be opened next
//	writebuffer  the bytes of a file that is being written, and their upload
//	inflight     how many calls may wait for S3 at once
//	store        requests to S3
package engine

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/blockcache"
	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/kernel"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// MaxRead is the largest read or write that the kernel may send.
const MaxRead = kernel.MaxRead

// The values of limits that are left at zero.
const (
	DefaultMemoryBytes = 256 << 20
	DefaultSpoolBytes  = 10 << 30
	DefaultRetryFor    = 30 * time.Second
)

const (
	minMemoryBytes = 64 << 20
	minSpoolBytes  = 32 << 20
	// baseBytes is what a busy engine needs whatever its limit: the program, stacks and idle connections.
	baseBytes = 40 << 20
	// A node takes about 400 bytes, so this gives the tree a tenth of the memory.
	memoryPerNode  = 4096
	parallelParts  = 16
	keepPrefetched = 5 * time.Second
	// A changed Secret reaches a running pod within this time.
	renewalWait = 5 * time.Second
)

// Limits bound all mounts of an engine together.
type Limits struct {
	MemoryBytes int64 `json:"memoryBytes"`
	SpoolBytes  int64 `json:"spoolBytes"`
	// RetrySeconds is the first value of RetryFor.
	RetrySeconds uint16 `json:"retrySeconds"`
}

// Engine holds what the mounts of one process share. Set its fields before the first mount.
type Engine struct {
	// RetryFor is how long a failing request is tried again.
	RetryFor time.Duration
	// RenewalWait is how long requests wait for an Update once S3 refuses their credentials.
	RenewalWait time.Duration
	// KeepPrefetched is how long a prefetched file waits for its open.
	KeepPrefetched time.Duration
	// PageCache reads through the kernel's page cache even where direct I/O would do.
	PageCache bool

	memory       int64
	pool         *readahead.Pool
	reads        *inflight.Limiter
	lookups      *inflight.Limiter // apart from reads, which must not hold up the creation of a file
	uploads      *inflight.Limiter
	spool        *spool.Spool
	diskCache    *blockcache.Cache
	slots        chan struct{}
	transports   store.Transports
	nodes        *tree.Limit
	procDir      string
	copyPartSize int64        // 0 for the store's default
	uses         atomic.Int64 // calls since the engine last shrank
	lastWrite    atomic.Int64 // when writing last ended, as the time since started
	mounts       sync.Map     // of *Mount, as keys
}

// New returns an engine that keeps unsent data in spoolDir.
func New(spoolDir string, limits Limits) (*Engine, error) {
	memory, spoolBytes := cmp.Or(limits.MemoryBytes, DefaultMemoryBytes), cmp.Or(limits.SpoolBytes, DefaultSpoolBytes)
	if memory < minMemoryBytes {
		return nil, fmt.Errorf("a memory limit of %d bytes is too small: give at least %d MiB", memory, minMemoryBytes>>20)
	}
	if spoolBytes < minSpoolBytes {
		return nil, fmt.Errorf("a spool limit of %d bytes is too small: give at least %d MiB", spoolBytes, minSpoolBytes>>20)
	}
	e := &Engine{RetryFor: DefaultRetryFor, RenewalWait: renewalWait, slots: make(chan struct{}, parallelParts), nodes: tree.NewLimit(memory / memoryPerNode), procDir: "/proc"}
	e.KeepPrefetched = keepPrefetched
	e.RetryFor = cmp.Or(time.Duration(limits.RetrySeconds)*time.Second, e.RetryFor)
	var err error
	if e.spool, err = spool.New(spoolDir, spoolBytes); err != nil {
		return nil, err
	}
	// The rest is for the tree, connections, kernel messages and garbage.
	e.memory, e.reads, e.lookups = memory, inflight.NewLimiter((memory-baseBytes)/4), inflight.NewLimiter(memory/16)
	e.uploads = inflight.NewLimiter(memory / 16)
	if e.pool, err = readahead.NewPool(min(memory/2, (memory-baseBytes)*3/4)); err != nil {
		return nil, err
	}
	e.UseDiskCache(noDiskCache{})
	return e, nil
}

// ShareSpool also charges unsent data to node. Call it before the first mount.
func (e *Engine) ShareSpool(node spool.Node) { e.spool.Share(node) }

// ShareMemory keeps read-ahead within what node allows. Call it before the first mount.
func (e *Engine) ShareMemory(node readahead.Node) { e.pool.Share(node) }

// Ping returns unless a mount is deadlocked.
func (e *Engine) Ping() {
	for key := range e.mounts.Range {
		// Every call needs the tree's mutex, so getting that is the test.
		key.(*Mount).fs.Tree().Node(0)
	}
}

// storeConfig also checks the settings.
func (e *Engine) storeConfig(s Settings) (store.Config, error) {
	if err := s.validate(); err != nil {
		return store.Config{}, err
	}
	// A stalled connection is given up early enough to leave time for another.
	client, err := e.transports.Client(s.CABundle, s.Proxy, max(min(e.RetryFor, DefaultRetryFor)*2/3, time.Second))
	return store.Config{
		Bucket: s.Bucket, Region: s.Region, Endpoint: s.Endpoint, PathStyle: s.PathStyle,
		Anonymous: s.Anonymous, Credentials: s.Credentials, ReadOnly: s.ReadOnly,
		Conditional:   s.ConditionalWrites == nil || *s.ConditionalWrites,
		Checksums:     s.Checksums == nil || *s.Checksums,
		RequesterPays: s.RequesterPays, ExpectedOwner: s.ExpectedBucketOwner,
		ACL: s.ACL, StorageClass: s.StorageClass,
		Encryption: s.Encryption, EncryptionEnforced: s.EncryptionEnforced,
		RetryFor: e.RetryFor, RenewalWait: e.RenewalWait, HTTP: client, CopyPartSize: e.copyPartSize,
	}, err
}

// Package engine serves S3 prefixes as FUSE file systems. It maps the kernel's
// calls to the packages store (requests), readahead (reads) and draft (writes).
// docs/reference/file-system.md says what each call does.
//
// Locking has three levels, always taken in this order:
//
//  1. A claim on a path (claims.go), held across requests. Calls that move or
//     remove a name claim it alone, with everything beneath it. All others share.
//  2. A draft's turn, which orders the calls on one file that is being written.
//  3. Mount.mu, which guards the tree, the open files and the claims. It is
//     never held across a request or a message to the kernel.
//
// Answers from S3 can overtake each other, so each carries the time when it was
// asked for, and never replaces anything that was learnt later.
package engine

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
)

// MaxRead is the largest read or write that the kernel may send.
const MaxRead = 1 << 20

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
	memoryPerNode = 4096
	parallelParts = 16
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

// UploadFailed is the reason of a Notice about changes that were not stored.
const UploadFailed = "UploadFailed"

// Notice is something that the owner of a mount should hear of. It holds no secret.
type Notice struct{ Reason, Code, Message string }

// Engine holds what the mounts of one process share. Set its fields before the first mount.
type Engine struct {
	// RetryFor is how long a failing request is tried again.
	RetryFor time.Duration
	// RenewalWait is how long requests wait for an Update once S3 refuses their credentials.
	RenewalWait time.Duration
	// PageCache reads through the kernel's page cache even where direct I/O would do.
	PageCache bool

	memory       int64
	pool         *readahead.Pool
	reads        *gate
	lookups      *gate // apart from reads, which must not hold up the creation of a file
	spool        *spool.Spool
	slots        chan struct{}
	transports   store.Transports
	nodes        atomic.Int64
	maxNodes     int64
	procDir      string
	copyPartSize int64        // 0 for the store's default
	uses         atomic.Int64 // calls since the engine last shrank
	lastWrite    atomic.Int64 // when writing last ended, as the time since started
	trimming     atomic.Bool
	mounts       sync.Map // of *Mount, as keys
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
	e := &Engine{RetryFor: DefaultRetryFor, RenewalWait: renewalWait, slots: make(chan struct{}, parallelParts), maxNodes: memory / memoryPerNode, procDir: "/proc"}
	e.RetryFor = cmp.Or(time.Duration(limits.RetrySeconds)*time.Second, e.RetryFor)
	var err error
	if e.spool, err = spool.New(spoolDir, spoolBytes); err != nil {
		return nil, err
	}
	// The rest is for the tree, connections, kernel messages and garbage.
	e.memory, e.reads, e.lookups = memory, newGate((memory-baseBytes)/4), newGate(memory/16)
	if e.pool, err = readahead.NewPool(min(memory/2, (memory-baseBytes)*3/4)); err != nil {
		return nil, err
	}
	return e, nil
}

// ShareSpool also charges unsent data to node. Call it before the first mount.
func (e *Engine) ShareSpool(node spool.Node) { e.spool.Share(node) }

// ShareMemory keeps read-ahead within what node allows. Call it before the first mount.
func (e *Engine) ShareMemory(node readahead.Node) { e.pool.Share(node) }

// Ping returns unless a mount is deadlocked.
func (e *Engine) Ping() {
	for key := range e.mounts.Range {
		m := key.(*Mount)
		m.mu.Lock()
		//lint:ignore SA2001 getting the lock is the test
		m.mu.Unlock()
	}
}

func (e *Engine) storeConfig(s Settings) (store.Config, error) {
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

package tree

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/dircache"
)

// Limit bounds the nodes of several trees together. Left to itself, the kernel
// would keep them until the whole machine is short of memory.
type Limit struct {
	max      int64
	nodes    atomic.Int64
	trimming atomic.Bool
	trees    sync.Map // of *Tree, as keys
	names    *dircache.Cache
}

// Remembered listings get so many bytes for each node that is allowed, and at least enough for a few pages.
const (
	listingBytesPerNode = 256
	minListingBytes     = 4 << 20
)

// NewLimit allows about so many nodes, and remembered listings in proportion.
func NewLimit(nodes int64) *Limit {
	return &Limit{max: nodes, names: dircache.New(max(nodes*listingBytesPerNode, minListingBytes))}
}

// Nodes is how many there are now, the roots aside.
func (l *Limit) Nodes() int64 { return l.nodes.Load() }

func (l *Limit) add(nodes int64) {
	if l.nodes.Add(nodes) > l.max && nodes > 0 && l.trimming.CompareAndSwap(false, true) {
		go l.trim()
	}
}

// farExceeded reports that trimming has fallen behind, so that listings must add no nodes.
func (l *Limit) farExceeded() bool { return l.Nodes() > l.max*3/2 }

// trim has the kernel forget nodes until they are within the limit.
func (l *Limit) trim() {
	defer l.trimming.Store(false)
	for fruitless := 0; fruitless < 10 && l.Nodes() > l.max; {
		before := l.Nodes()
		for key := range l.trees.Range {
			// Not awaited: a mount whose store hangs can block its invalidations.
			if t := key.(*Tree); t.evicting.CompareAndSwap(false, true) {
				go func() {
					defer t.evicting.Store(false)
					t.kernel.Evict(t.olderHalf())
				}()
			}
		}
		// The kernel's answers take a moment to arrive.
		time.Sleep(50 * time.Millisecond)
		if l.Nodes() >= before {
			fruitless++
		}
	}
}

// olderHalf chooses among the nodes that are neither open nor have children. It takes the mutex itself.
func (t *Tree) olderHalf() (ids []uint64, files []CachedName) {
	t.mu.Lock()
	defer t.mu.Unlock()
	candidates := make([]*Node, 0, len(t.nodes))
	for _, n := range t.nodes {
		if !n.IsRoot() && n.file == nil && n.opens == 0 && len(n.children) == 0 && (n.attached() || n.aliases != nil) {
			candidates = append(candidates, n)
		}
	}
	slices.SortFunc(candidates, func(a, b *Node) int { return a.asked.Compare(b.asked) })
	for _, n := range candidates[:len(candidates)/2] {
		ids = append(ids, n.id)
		if !n.IsDir() && n.attached() {
			files = append(files, CachedName{n.parent.id, n.name})
		}
		files = append(files, n.aliases...)
	}
	return ids, files
}

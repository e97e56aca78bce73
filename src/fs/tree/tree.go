// Package tree is what a mount knows: the names and attributes that the kernel
// has been given, how old they are, and which version each file is. It makes no request.
//
// Every exported method of Tree is one step under its mutex, which is never held
// across a request or a message to the kernel. Everything unexported needs that mutex.
//
// Answers from S3 can overtake each other, so each carries the time when it was
// asked for, and never replaces anything that was learnt later.
package tree

import (
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/writebuffer"
)

// ErrStale is for a node that no longer has its name. It makes the kernel look the path up again and repeat the call.
const ErrStale = syscall.ESTALE

// rootID is fixed by FUSE.
const rootID = 1

// Tree holds the nodes of one mount.
type Tree struct {
	root      *Node
	started   time.Time
	limit     *Limit
	newBuffer func(*Node, store.Object) *writebuffer.Buffer
	kernel    KernelCache
	evicting  atomic.Bool // true while the kernel is being asked to forget nodes

	mu         sync.Mutex
	nodes      map[uint64]*Node
	lastID     uint64 // IDs are never reused
	files      map[*File]struct{}
	freshness  Freshness
	refreshed  time.Time // nothing asked for earlier counts as fresh
	streak     streak    // of lookups in all listed directories
	identified time.Time // when the identity last changed
}

// New returns a tree with only a root. newBuffer makes the write buffer for a version of a file, and must not use the tree.
func New(limit *Limit, freshness Freshness, newBuffer func(*Node, store.Object) *writebuffer.Buffer) *Tree {
	t := &Tree{started: time.Now(), limit: limit, newBuffer: newBuffer, lastID: rootID, files: map[*File]struct{}{}, freshness: freshness}
	t.root = &Node{id: rootID, attr: t.attrOf(bucket.Entry{Dir: true}), children: map[string]*Node{}, markers: Markers{Own: true}}
	t.nodes = map[uint64]*Node{rootID: t.root}
	return t
}

// Node is a file or directory that the kernel knows.
//
// A node that is not among its parent's children is detached: its name now
// stands for something else, as after a rename over it on a local disk. That is
// how a file that is open keeps its version when another writer replaces it.
type Node struct {
	id       uint64
	lookups  uint64 // the kernel's references
	parent   *Node
	name     string
	aliases  []CachedName // see NoteAlias
	attr     Attr         // while a file has a write buffer, that knows better
	asked    time.Time    // when we asked for what we know
	relisted bool         // a repeated listing has confirmed it, and the kernel has not heard

	// Of files. See version.go.
	etag      string
	writeInfo store.WriteInfo
	proved    time.Time // when the last GET that returned this version was sent
	pages     pageState
	tellSize  func() // see resize.go
	file      *File  // nil unless open

	// Of directories.
	children map[string]*Node
	markers  Markers
	opens    int32      // how often it is open
	shrunk   time.Time  // when we last took a name out of it
	changed  time.Time  // when we may last have changed anything beneath it
	listed   *listedDir // see listed.go
}

// Dentry is a name in a directory. It need not exist.
type Dentry struct {
	Dir  *Node
	Name string
}

// IsDir reports the node's type, which never changes.
func (n *Node) IsDir() bool { return n.children != nil }

// IsRoot reports whether n is the mount's own directory.
func (n *Node) IsRoot() bool { return n.id == rootID }

// Node returns the node that the kernel knows by id, or nil.
func (t *Tree) Node(id uint64) *Node {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.nodes[id]
}

// Child returns the node that has a name, or nil.
func (t *Tree) Child(d Dentry) *Node {
	t.mu.Lock()
	defer t.mu.Unlock()
	return d.node()
}

// Dentry returns the name that n has, or last had. The root's is the zero value.
func (t *Tree) Dentry(n *Node) Dentry {
	t.mu.Lock()
	defer t.mu.Unlock()
	return Dentry{n.parent, n.name}
}

// Path is relative to the mount's root, which is "".
func (t *Tree) Path(n *Node) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return n.path()
}

// Paths returns the path of each name.
func (t *Tree) Paths(names ...Dentry) []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	paths := make([]string, len(names))
	for i, d := range names {
		paths[i] = d.path()
	}
	return paths
}

// Add makes a new node for a name, and counts a reference by the kernel.
func (t *Tree) Add(d Dentry, e bucket.Entry) Stat {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.reference(t.newNode(d, e))
}

// Remove records that this mount has removed a name.
func (t *Tree) Remove(d Dentry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(d.Dir.children, d.Name)
	d.Dir.shrunk = time.Now()
}

// Forget takes back references by the kernel. The node goes with the last.
func (t *Tree) Forget(id, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.nodes[id]
	if n == nil || n.IsRoot() {
		return
	}
	if n.lookups -= lookups; n.lookups == 0 {
		n.evict()
		delete(t.nodes, id)
		t.limit.add(-1)
	}
}

func (t *Tree) newNode(d Dentry, e bucket.Entry) *Node {
	t.lastID++
	n := &Node{id: t.lastID, attr: t.attrOf(e), asked: e.Asked, etag: e.Object.ETag, writeInfo: e.Object.WriteInfo}
	if e.Dir {
		n.children, n.markers = map[string]*Node{}, Markers{Own: e.HasMarker, TypedOnly: e.TypedMarkerOnly}
		n.changed = d.Dir.changed
	}
	n.attach(d)
	t.nodes[n.id] = n
	t.limit.add(1)
	return n
}

func (d Dentry) node() *Node { return d.Dir.children[d.Name] }

func (d Dentry) path() string {
	path := d.Name
	for n := d.Dir; n != nil && !n.IsRoot(); n = n.parent {
		path = n.name + "/" + path
	}
	return path
}

func (n *Node) path() string   { return Dentry{n.parent, n.name}.path() }
func (n *Node) attached() bool { return n.IsRoot() || n.parent.children[n.name] == n }

func (n *Node) detach() {
	if n.parent != nil && n.attached() {
		delete(n.parent.children, n.name)
		Dentry{n.parent, n.name}.doubt()
	}
}

func (n *Node) attach(d Dentry) {
	n.detach()
	n.parent, n.name = d.Dir, d.Name
	d.Dir.children[d.Name] = n
}

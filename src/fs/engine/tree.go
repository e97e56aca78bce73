package engine

import (
	"time"

	"s3mount.dev/fs/store"
)

// node is a file or directory that the kernel knows. Everything in this file needs m.mu.
//
// A node that is not among its parent's children is detached: its name now
// stands for something else, as after a rename over it on a local disk. That is
// how a file that is open keeps its version when another writer replaces it.
type node struct {
	id      uint64
	lookups uint64 // the kernel's references
	parent  *node
	name    string
	asked   time.Time // when we asked for what we know
	renewed bool      // by a repeated listing, of which the kernel has not heard

	// Of files. While the file has a draft, the draft knows better.
	etag    string
	stamp   store.Stamp
	size    int64
	modTime time.Time
	file    *file    // nil unless open
	aliases []dentry // see noteAlias

	// Of directories.
	children       map[string]*node
	marked         bool      // a marker keeps it in being when it is empty
	markedLate     bool      // that marker was written only when it was emptied
	typed          bool      // it is only an empty object with a directory's content type
	foreignMarkers bool      // another tool's marker has been seen among its entries
	shrunk         time.Time // when we last took a name out of it
	walk           *walk     // nil until it is listed
}

// entry is what S3 said about a name.
type entry struct {
	dir    bool
	marked bool
	typed  bool
	object store.Object
	asked  time.Time
}

// clockSkew is how far S3's time for a write of ours may be from our own.
const clockSkew = 5 * time.Second

func (n *node) isDir() bool    { return n.children != nil }
func (n *node) attached() bool { return n.parent == nil || n.parent.children[n.name] == n }

func (n *node) detach() {
	if n.parent != nil && n.attached() {
		delete(n.parent.children, n.name)
	}
}

func (n *node) attach(parent *node, name string) {
	n.detach()
	n.parent, n.name = parent, name
	parent.children[name] = n
}

// unsent reports whether the file has changes that S3 lacks.
func (n *node) unsent() bool {
	return n.file != nil && n.file.draft != nil && n.file.draft.State().Dirty
}

// outranks reports whether we know n better than an answer asked for at that time.
func (n *node) outranks(asked time.Time) bool {
	if n.file != nil && n.file.draft != nil {
		if state := n.file.draft.State(); state.Dirty || state.StoredAt.After(asked) {
			return true
		}
	}
	return n.asked.After(asked)
}

// learn applies e to n. It returns false if e describes another file.
func (n *node) learn(e entry) bool {
	switch {
	case n.outranks(e.asked):
		return true
	case n.typed && !e.dir && e.object.Size == 0 && e.object.Headers == nil:
		// A listing shows no content type.
		return true
	case n.isDir() != e.dir:
		return false
	case e.dir:
		n.marked, n.typed = n.marked || e.marked, n.typed || e.typed
	case n.file != nil:
		if n.currentETag() != e.object.ETag {
			return false
		}
		n.stamp = e.object.Stamp.Or(n.version("").Stamp)
	default:
		// A file that we wrote keeps the time that stat has shown for it.
		if n.etag != e.object.ETag || e.object.ModTime.Sub(n.modTime) > clockSkew {
			n.modTime = e.object.ModTime
		}
		if n.etag == e.object.ETag {
			e.object.Stamp = e.object.Stamp.Or(n.stamp)
		}
		n.etag, n.stamp, n.size = e.object.ETag, e.object.Stamp, e.object.Size
	}
	n.asked = e.asked
	return true
}

// adopt returns the node for what e says about a name.
func (m *Mount) adopt(parent *node, name string, e entry) *node {
	if n := parent.children[name]; n != nil && n.learn(e) {
		return n
	}
	return m.newNode(parent, name, e)
}

func (m *Mount) newNode(parent *node, name string, e entry) *node {
	m.lastID++
	n := &node{id: m.lastID, asked: e.asked, marked: e.marked, typed: e.typed, etag: e.object.ETag, stamp: e.object.Stamp, size: e.object.Size, modTime: e.object.ModTime}
	if e.dir {
		n.children = map[string]*node{}
	}
	n.attach(parent, name)
	m.nodes[n.id] = n
	if m.engine.nodes.Add(1) > m.engine.maxNodes && m.engine.trimming.CompareAndSwap(false, true) {
		go m.engine.trim()
	}
	return n
}

func (m *Mount) forget(id, lookups uint64) {
	n := m.nodes[id]
	if n == nil || n == m.root {
		return
	}
	if n.lookups -= lookups; n.lookups == 0 {
		n.detach()
		delete(m.nodes, id)
		m.engine.nodes.Add(-1)
	}
}

// find returns the attached node at the given names beneath n, or nil.
func (n *node) find(names []string) *node {
	for _, name := range names {
		if n = n.children[name]; n == nil {
			return nil
		}
	}
	return n
}

// openWithin returns the open files at or beneath n that still have their names.
func (m *Mount) openWithin(n *node) []*file {
	var files []*file
	for f := range m.files {
		for at := f.node; at != nil && f.node.attached(); at = at.parent {
			if at == n {
				files = append(files, f)
			}
		}
	}
	return files
}

// holdsUnsent reports whether n exists here even if S3 knows nothing of it.
func (m *Mount) holdsUnsent(n *node) bool {
	for _, f := range m.openWithin(n) {
		if f.node.unsent() {
			return true
		}
	}
	return false
}

func (n *node) currentETag() string {
	if n.file != nil {
		return n.file.current().ETag
	}
	return n.etag
}

// version is what we know of the file's object, which is at key.
func (n *node) version(key string) store.Object {
	if n.file == nil {
		return store.Object{Key: key, ETag: n.etag, Size: n.size, Stamp: n.stamp}
	}
	object := n.file.current()
	object.Key = key
	if n.file.draft == nil || !n.file.draft.State().StoredAt.After(n.asked) {
		object.Stamp = n.stamp
	}
	return object
}

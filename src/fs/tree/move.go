package tree

import (
	"strings"
	"sync"
	"time"

	"s3mount.dev/fs/store"
)

// Move is a rename under way. It collects the new versions of the files that the tree knows.
type Move struct {
	tree   *Tree
	node   *Node
	copies map[*Node]store.Object
}

// BeginMove is for a rename of n. The tree does not change before Finish.
func (t *Tree) BeginMove(n *Node) *Move {
	return &Move{tree: t, node: n, copies: map[*Node]store.Object{}}
}

// CopiedFile records the copy of the file that is being moved.
func (mv *Move) CopiedFile(copied store.Object) {
	mv.tree.mu.Lock()
	defer mv.tree.mu.Unlock()
	mv.copies[mv.node] = copied
}

// CopiedWithin records the copy of an object at a path within the directory that is being moved.
func (mv *Move) CopiedWithin(path string, source, copied store.Object) {
	mv.tree.mu.Lock()
	defer mv.tree.mu.Unlock()
	n := mv.node
	for name := range strings.SplitSeq(path, "/") {
		if n = n.children[name]; n == nil {
			return
		}
	}
	if !n.IsDir() && n.version().ETag == source.ETag {
		mv.copies[n] = copied
	}
}

// Finish gives the node its new name, and brings the open files up to date. keyOf gives the object key of a path.
func (mv *Move) Finish(to Dentry, keyOf func(path string) string) {
	var buffers sync.WaitGroup
	defer buffers.Wait()
	mv.tree.mu.Lock()
	defer mv.tree.mu.Unlock()
	now := time.Now()
	mv.node.parent.shrunk = now
	mv.node.attach(to)
	mv.node.endProofs()
	mv.node.asked, mv.node.markers.TypedOnly = now, false
	for n, copied := range mv.copies {
		n.learnCopy(copied, now)
	}
	for _, f := range mv.tree.openWithin(mv.node) {
		object, copied := mv.copies[f.node]
		if !copied {
			// Another writer has replaced or removed its version, but its name has moved all the same.
			object = f.current()
			object.Key = keyOf(f.node.path())
		}
		f.object.Key, f.object.ETag = object.Key, object.ETag
		if buffer := f.buffer; buffer != nil {
			buffers.Go(func() { buffer.Moved(object) })
		}
	}
}

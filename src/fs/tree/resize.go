package tree

import "sync"

// The kernel ends a sendfile, a splice and a mapping at the size that it has, without asking first. It also
// discards an answer with a new size if another has crossed it. So a file that another writer has given a
// new size is not opened until the kernel has been told that size.

// noteResize is for a closed file that has become a version of another size.
func (t *Tree) noteResize(n *Node) {
	id, size := n.id, n.attr.Size
	n.tellSize = sync.OnceFunc(func() { t.kernel.Resize(id, size) })
}

// SettleSize must come before the kernel hears of a handle of f, and before the handle changes the file. It waits until the kernel has the file's size.
func (t *Tree) SettleSize(f *File) {
	t.mu.Lock()
	tell := f.node.tellSize
	t.mu.Unlock()
	if tell != nil {
		tell()
	}
}

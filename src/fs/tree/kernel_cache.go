package tree

import "time"

// KernelCache is the kernel's cache of names, attributes and content, which the tree
// mirrors. So both expiring and bounding the tree mean telling the kernel.
type KernelCache interface {
	// Expire makes the next stat of a node ask us. It is safe during a call on that node.
	Expire(id uint64)
	// DropPages is Expire that also drops a file's content. It waits for the reads of that file.
	DropPages(id uint64)
	// Resize is DropPages for a file that is not open and has a new size.
	Resize(id uint64, size int64)
	// Evict asks the kernel to forget nodes. files has the names of those that may be dropped by name.
	Evict(ids []uint64, files []CachedName)
}

// CachedName is a name in the kernel's cache.
type CachedName struct {
	Dir  uint64
	Name string
}

// Connect must come before the kernel's first call.
func (t *Tree) Connect(kernel KernelCache) {
	t.kernel = kernel
	t.limit.trees.Store(t, nil)
}

// Disconnect frees what the kernel still held when the connection ended.
func (t *Tree) Disconnect() {
	t.limit.trees.Delete(t)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.limit.add(-int64(len(t.nodes) - 1))
	t.root.forgetListings(time.Now())
	clear(t.nodes)
	clear(t.root.children)
	clear(t.files)
}

// NoteAlias records that the kernel holds n under a name that the tree does not have, so
// that the Limit can evict it. Evicting it now would wait for the directory's lock in
// the kernel, and an engine that is killed during that wait cannot exit.
func (t *Tree) NoteAlias(n *Node, alias Dentry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n.aliases = append(n.aliases, CachedName{alias.Dir.id, alias.Name})
}

package tree

import (
	"strings"
	"time"

	"s3mount.dev/fs/bucket"
)

// OpenDir counts a handle of dir, until CloseDir.
func (t *Tree) OpenDir(dir *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	dir.opens++
}

// CloseDir ends what OpenDir began.
func (t *Tree) CloseDir(dir *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	dir.opens--
}

// DirExists reports whether dir was there when S3 was last asked. It may be nil.
func (t *Tree) DirExists(dir *Node) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return dir != nil && !dir.asked.IsZero()
}

// DirFound records that a listing has found dir.
func (t *Tree) DirFound(dir *Node, e bucket.Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if news := e.Asked.After(dir.asked); t.learn(dir, e) && news && t.freshness.AfterTTL {
		dir.relisted = true
	}
}

// DirAbsent records that a listing has found nothing of dir, and reports whether it exists all the same.
func (t *Tree) DirAbsent(dir *Node, asked time.Time) (exists bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return dir.IsRoot() || t.survivesAbsence(dir, asked)
}

// UnsentChildren returns the names in dir that lead to changes which S3 lacks, and whether each is a directory.
func (t *Tree) UnsentChildren(dir *Node) map[string]bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	isDir := map[string]bool{}
	for _, f := range t.unsentWithin(dir) {
		child := f.node
		for child.parent != dir {
			child = child.parent
		}
		isDir[child.name] = child.IsDir()
	}
	return isDir
}

// DirReply is the kernel's buffer for one read of a directory. Its methods run under the tree's mutex.
type DirReply interface {
	// WantsAttr reports whether the kernel takes attributes with the names.
	WantsAttr() bool
	// Add reports whether the entry fits. id is 0 if the name has no node.
	Add(name string, id uint64, dir bool) bool
	// Describe gives the entry that was added last its attributes, and the kernel a reference.
	Describe(Stat)
}

// DirPage is a part of a listing, on its way to the kernel.
type DirPage struct {
	// Path is where the directory was when the listing began.
	Path     string
	Children []bucket.Child
	// Later is true unless these are from the first page.
	Later          bool
	ForeignMarkers bool
}

// ReadDir adds as many children as fit to reply, and learns from them if the kernel takes their attributes.
func (t *Tree) ReadDir(dir *Node, page DirPage, reply DirReply) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	dir.markers.ForeignInside = dir.markers.ForeignInside || page.ForeignMarkers
	listed := t.listedDir(dir)
	listed.shown = true
	moved := dir.path() != page.Path
	if moved && page.Later {
		// The later pages were asked for under a name that is gone.
		return ErrStale
	}
	for _, c := range page.Children {
		// A page from before a removal could bring the name back.
		fresh := reply.WantsAttr() && !moved && c.Asked.After(dir.shrunk) && !t.limit.farExceeded()
		n := dir.children[c.Name]
		if fresh && n != nil && !t.learn(n, c.Entry) {
			n.detach()
			n = nil
		}
		var id uint64
		if n != nil {
			id = n.id
		} else if fresh {
			// The node is made only once it is known that the entry fits.
			id = t.lastID + 1
		}
		if !reply.Add(c.Name, id, c.Dir || n != nil && n.markers.TypedOnly && c.Object.Size == 0) {
			break
		}
		if fresh {
			if n == nil {
				// The copy keeps the node from holding on to the whole key.
				n = t.newNode(Dentry{dir, strings.Clone(c.Name)}, c.Entry)
			}
			reply.Describe(t.reference(n))
		} else if n == nil && !c.Asked.IsZero() {
			listed.partial = true
		}
	}
	return nil
}

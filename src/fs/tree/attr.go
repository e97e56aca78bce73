package tree

import (
	"syscall"
	"time"

	"s3mount.dev/fs/bucket"
)

// Attr holds the attributes of a file or directory. It is passed whole, from attrOf to the kernel.
type Attr struct {
	// Mode has the type and the permissions, as in stat(2).
	Mode    uint32
	Size    int64
	ModTime time.Time
}

// attrOf decides what an entry looks like as a file or directory.
func (t *Tree) attrOf(e bucket.Entry) Attr {
	if e.Dir {
		return Attr{Mode: syscall.S_IFDIR | 0o777, ModTime: t.started}
	}
	return Attr{Mode: syscall.S_IFREG | 0o777, Size: e.Object.Size, ModTime: e.Object.ModTime}
}

// Stat is what the kernel is told of a node.
type Stat struct {
	ID uint64
	Attr
	Links uint32
	// NameTTL and AttrTTL say for how long the kernel may keep the name and the attributes.
	NameTTL, AttrTTL time.Duration
	// WriteFailed is true of an open file whose changes are lost.
	WriteFailed bool
}

// Stat describes n as it is known now.
func (t *Tree) Stat(n *Node) Stat {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.stat(n)
}

func (t *Tree) stat(n *Node) Stat {
	s := Stat{ID: n.id, Attr: n.attr, Links: 1, NameTTL: t.validity(n.asked)}
	if n.IsDir() {
		// Everything belongs to whoever asks. Tools such as git refuse a directory of
		// another owner, so the kernel must not show one user's answer to the next.
		return s
	}
	if state, ok := n.bufferState(); ok {
		s.Size, s.ModTime, s.WriteFailed = state.Size, state.ModTime, state.Err != nil
	}
	if !n.attached() {
		s.Links = 0
	}
	s.AttrTTL = s.NameTTL
	if n.file != nil {
		// An open file keeps its version. Without valid attributes, the kernel would ask before every read.
		s.AttrTTL = t.freshness.TTL
	}
	return s
}

// reference is stat for an answer that hands the kernel a reference to n.
func (t *Tree) reference(n *Node) Stat {
	n.lookups++
	n.relisted = false
	return t.stat(n)
}

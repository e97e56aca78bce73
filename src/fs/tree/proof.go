package tree

import (
	"time"

	"s3mount.dev/fs/store"
)

// Cached content is served only after a GET of its object has succeeded, since a listing or a HEAD
// does not show that this mount may read it. With AfterTTL, that proof also serves later opens.

// NoteProof records that a GET, sent at asked, has returned the version of n with this ETag.
func (t *Tree) NoteProof(n *Node, etag string, asked time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n.etag == etag && asked.After(n.proved) {
		n.proved = asked
	}
}

// ProofHolds reports whether a GET that was sent at asked may stand in for the GET of an open.
func (t *Tree) ProofHolds(asked time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.proofHolds(asked)
}

// Proved reports whether n may be opened for reading without a GET.
func (t *Tree) Proved(n *Node) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.proved(n)
}

// OpenProved opens n for reading if Proved is true of it, and otherwise returns nil. Its object is at key.
func (t *Tree) OpenProved(n *Node, key string) *File {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.proved(n) {
		return nil
	}
	first := n.file == nil
	f := t.open(n, store.Object{Key: key, ETag: n.etag, Size: n.attr.Size, ModTime: n.attr.ModTime, WriteInfo: n.writeInfo}, false)
	f.lacksHeaders = f.lacksHeaders || first
	return f
}

// EndProof has the next open of n ask S3, as it must once a read has been refused or has found the version gone.
func (t *Tree) EndProof(n *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n.endProofs()
}

func (n *Node) endProofs() {
	n.proved = time.Time{}
	for _, child := range n.children {
		child.endProofs()
	}
}

// EndProofs is for a change of the mount's identity. A Refresh ends them too.
func (t *Tree) EndProofs() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.identified = time.Now()
}

func (t *Tree) proved(n *Node) bool {
	_, buffered := n.bufferState()
	return n.attached() && !buffered && t.proofHolds(n.proved)
}

func (t *Tree) proofHolds(asked time.Time) bool {
	return t.freshness.AfterTTL && asked.After(t.identified) && t.validity(asked) > 0
}

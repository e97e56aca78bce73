package tree

import (
	"errors"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
)

// LookupKnown answers a lookup that needs no request, and counts the kernel's
// reference. Whether or not it can, it may ask for a listing to be repeated.
func (t *Tree) LookupKnown(d Dentry) (s Stat, known bool, relist *Relist) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := d.node()
	if n == nil {
		return Stat{}, false, nil
	}
	if n.unsent() {
		n.confirmUnsent()
	} else if known, relist = t.noteLookup(n); !known {
		return Stat{}, false, relist
	}
	return t.reference(n), true, relist
}

// LookupFound answers a lookup with what S3 has for the name, and counts the kernel's reference.
func (t *Tree) LookupFound(d Dentry, e bucket.Entry) Stat {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := d.node()
	if n == nil || !t.learn(n, e) {
		n = t.newNode(d, e)
	}
	return t.reference(n)
}

// LookupAbsent answers a lookup for which S3 had nothing. If the name exists all the same, it counts the kernel's reference.
func (t *Tree) LookupAbsent(d Dentry, asked time.Time) (s Stat, exists bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := d.node(); n != nil && t.survivesAbsence(n, asked) {
		return t.reference(n), true
	}
	return Stat{}, false
}

// Revalidate applies the result of a lookup of n's own path. It returns ErrStale if
// the name is no longer n's, and otherwise err, unless n exists although S3 lacks it.
func (t *Tree) Revalidate(n *Node, e bucket.Entry, err error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case !n.attached():
		return ErrStale
	case errors.Is(err, store.ErrNotFound) && t.survivesAbsence(n, e.Asked):
		return nil
	case err == nil && !t.learn(n, e):
		n.detach()
		return ErrStale
	}
	return err
}

// Outdate has the next call on a name find its current version, unless the file has unsent changes.
func (t *Tree) Outdate(d Dentry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := d.node(); n != nil && !n.unsent() {
		n.detach()
	}
}

// Detach takes the name from n. From now on it stands for whatever S3 has.
func (t *Tree) Detach(n *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n.detach()
}

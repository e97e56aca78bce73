package tree

import (
	"errors"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
)

// Known is the answer to a lookup, as far as it needs no request. With neither Found nor Absent, S3 has to be asked.
type Known struct {
	// Stat is set if the name was found. The kernel's reference is then counted.
	Stat          Stat
	Found, Absent bool
	// Start is a page for the caller to ask for, in the background. Await is one that may bring the answer.
	Start, Await *Relist
}

// LookupKnown answers a lookup from what is known. Whether or not it can, it may ask for a page of the directory.
func (t *Tree) LookupKnown(d Dentry) Known {
	t.mu.Lock()
	defer t.mu.Unlock()
	n, l := d.node(), d.Dir.listed
	if n != nil && n.unsent() {
		n.confirmUnsent()
		return Known{Stat: t.reference(n), Found: true}
	}
	// Unless absence may be remembered, a page is of use only for names that a program was shown.
	pagesHelp := t.freshness.AfterTTL || l != nil && l.shown && (n != nil || l.partial)
	if !pagesHelp || t.freshness.TTL == 0 || !d.Dir.reachable() {
		return t.confirmed(n)
	}
	t.listedDir(d.Dir).add(t.freshness.TTL)
	t.streak.add(t.freshness.TTL)
	k, page := t.recall(d)
	if k.Found || k.Absent {
		k.Start = t.relistAhead(d, page)
	} else if page == nil {
		var start bool
		if k.Await, start = t.relistNow(d); start {
			k.Start = k.Await
		}
	}
	return k
}

// LookupRelisted is LookupKnown once the page that it awaited has come.
func (t *Tree) LookupRelisted(d Dentry) Known {
	t.mu.Lock()
	defer t.mu.Unlock()
	k, _ := t.recall(d)
	if k.Found || k.Absent {
		d.Dir.listed.served++
	}
	return k
}

// confirmed answers for a node that a listing has confirmed. Each such answer is
// used once: if the kernel asks again within the TTL, it wants to be sure. n may be nil.
func (t *Tree) confirmed(n *Node) Known {
	if n == nil || !n.relisted || t.validity(n.asked) == 0 {
		return Known{}
	}
	return Known{Stat: t.reference(n), Found: true}
}

// recall also returns the page within the TTL that spans the name, if there is one.
func (t *Tree) recall(d Dentry) (k Known, page *bucket.Page) {
	a := d.Dir.listed.names.Find(d.Name)
	if a.Page != nil && t.validity(a.Page.Self.Asked) > 0 {
		page = a.Page
	}
	switch n := d.node(); {
	case n != nil:
		k = t.confirmed(n)
	case t.validity(a.Asked) == 0:
	case a.Absent:
		k.Absent = t.freshness.AfterTTL
	// Only a lookup tells an empty file from a typed marker, unless a listing has shown it as a file already.
	case a.Found && (a.Dir || a.Object.Size > 0 || d.Dir.listed.shown):
		k = Known{Stat: t.reference(t.newNode(d, a.Entry)), Found: true}
	}
	return k, page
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
	if l, ttl := d.Dir.listed, t.validity(asked); l != nil && t.freshness.AfterTTL && ttl > 0 {
		l.names.AddAbsent(d.Name, asked, ttl)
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

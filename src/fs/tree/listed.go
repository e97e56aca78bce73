package tree

import (
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/dircache"
)

// This file keeps what is remembered of a directory's names true to this mount's own changes.

// listedDir is what a directory has once it is listed or, with AfterTTL, a name in it is looked up.
type listedDir struct {
	names *dircache.Dir
	// shown is true once a program has read the directory, and partial once a name that it was shown has no node.
	shown, partial bool
	relisting
}

// listedDir makes one if need be. That must precede a request whose answer is to be remembered, so that no change meanwhile is missed.
func (t *Tree) listedDir(dir *Node) *listedDir {
	if dir.listed == nil {
		dir.listed = &listedDir{names: t.limit.names.NewDir()}
	}
	return dir.listed
}

// BeginListing comes before an open directory asks for its first page. With AfterTTL, it returns all pages instead if they are remembered.
func (t *Tree) BeginListing(dir *Node) (pages []bucket.Page, f Freshness) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.listedDir(dir); t.freshness.AfterTTL {
		if pages = l.names.Listing(); pages != nil && t.stillHolds(dir, pages[0].Began) {
			return pages, t.freshness
		}
	}
	return nil, t.freshness
}

// StillHolds reports whether a listing of dir that was asked for at that time is within the TTL, is of the present identity, and has all of this mount's changes.
func (t *Tree) StillHolds(dir *Node, asked time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.stillHolds(dir, asked)
}

// Listed records a page that an open directory has got for path. Nobody may change its children afterwards.
func (t *Tree) Listed(dir *Node, path string, page bucket.Page) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remember(dir, path, page, t.freshness.AfterTTL)
}

// remember notes the directory's size, and may keep the page. It reports whether dir still is what was listed.
func (t *Tree) remember(dir *Node, path string, page bucket.Page, keep bool) bool {
	if !dir.reachable() || dir.path() != path {
		return false
	}
	l := dir.listed
	if page.After == "" {
		l.cheap, l.large = page.Last && len(page.Children) <= cheapListing, !page.Last
	}
	if ttl := t.validity(page.Self.Asked); keep && ttl > 0 {
		l.names.AddPage(page, ttl)
	}
	return true
}

func (t *Tree) stillHolds(dir *Node, asked time.Time) bool {
	if t.validity(asked) == 0 || !asked.After(t.identified) || !asked.After(dir.changed) || !dir.reachable() {
		return false
	}
	// What an open file stores is recorded only when it is closed.
	for _, f := range t.openWithin(dir) {
		if state, ok := f.node.bufferState(); ok && !asked.After(state.StoredAt) {
			return false
		}
	}
	return true
}

// Changed records that this mount has made, moved or removed names, or has tried to.
func (t *Tree) Changed(names ...Dentry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range names {
		t.changed(d)
		if n := d.node(); n != nil {
			n.forgetListings(time.Now())
		}
	}
}

// changed is also for the directories above, which begin and end with what they hold.
func (t *Tree) changed(d Dentry) {
	for now := time.Now(); d.Dir != nil; d = (Dentry{d.Dir.parent, d.Dir.name}) {
		d.Dir.changed = now
		d.doubt()
	}
}

// doubt makes what is remembered so far say nothing of the name.
func (d Dentry) doubt() {
	if l := d.Dir.listed; l != nil {
		l.names.Change(d.Name, l.pending != nil, doubtFor)
	}
}

// doubtFor bounds how long a note of a change is kept. Pages from before the change go with it.
const doubtFor = 10 * time.Minute

// forgetListings is for n and all beneath it.
func (n *Node) forgetListings(now time.Time) {
	if !n.IsDir() {
		return
	}
	if n.changed = now; n.listed != nil {
		n.listed.names.Clear()
	}
	for _, child := range n.children {
		child.forgetListings(now)
	}
}

// evict takes the name from a node that the kernel has forgotten. A page may go on answering for it, unless the node knew better.
func (n *Node) evict() {
	if n.listed != nil {
		n.listed.names.Clear()
	}
	if !n.attached() {
		return
	}
	delete(n.parent.children, n.name)
	if l := n.parent.listed; l != nil {
		l.partial = true
		a := l.names.Find(n.name)
		if a.Absent && !n.asked.IsZero() || a.Found && (n.asked.IsZero() || a.Dir != n.IsDir() || a.Object.ETag != n.etag) {
			Dentry{n.parent, n.name}.doubt()
		}
	}
}

// reachable reports whether n's path leads to n.
func (n *Node) reachable() bool {
	for ; !n.IsRoot(); n = n.parent {
		if !n.attached() {
			return false
		}
	}
	return true
}

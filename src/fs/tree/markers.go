package tree

import (
	"time"

	"s3mount.dev/fs/bucket"
)

// Markers is what is known of the objects that keep a directory in being when it is empty.
type Markers struct {
	// Own is true if it has a marker of our kind, and Late if that was written only when it was emptied.
	Own, Late bool
	// TypedOnly is true if it is only an empty object with a directory's content type.
	TypedOnly bool
	// ForeignInside is true if another tool's marker has been seen among its entries.
	ForeignInside bool
}

// Markers returns the zero value if dir is nil.
func (t *Tree) Markers(dir *Node) Markers {
	if dir == nil {
		return Markers{}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return dir.markers
}

// NoteOwnMarker records that dir has a marker of our kind.
func (t *Tree) NoteOwnMarker(dir *Node, late bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	dir.markers.Own, dir.markers.Late = true, dir.markers.Late || late
}

// NoteTypedMarker records that a lookup has found a typed marker, and returns what the name is to be shown as.
func (t *Tree) NoteTypedMarker(d Dentry, e bucket.Entry) bucket.Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	d.Dir.markers.ForeignInside = true
	// A program such as rm acts on the type that its listing gave.
	beingListed := d.Dir.opens > 0 && d.Dir.listed != nil && d.Dir.listed.shown
	if n := d.node(); e.Dir || n != nil && n.IsDir() || !beingListed {
		return bucket.Entry{Dir: true, HasMarker: e.HasMarker, TypedMarkerOnly: !e.Dir, Asked: e.Asked}
	}
	return e
}

// NoteTypedMarkerGone records that dir is an ordinary directory now.
func (t *Tree) NoteTypedMarkerGone(dir *Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	dir.markers.TypedOnly, dir.asked = false, time.Now()
}

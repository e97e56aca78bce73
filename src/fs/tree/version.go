package tree

import (
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/writebuffer"
)

// This file decides which version of an object a node is, and is the only one
// that changes it. A closed file follows S3. An open file keeps the version that
// it was opened at, or that its write buffer stored last: any other is a new node.

// clockSkew is how far S3's time for a write of ours may be from our own.
const clockSkew = 5 * time.Second

// Version returns what is known of the object of a file, which is at key. n may be nil.
func (t *Tree) Version(n *Node, key string) store.Object {
	t.mu.Lock()
	defer t.mu.Unlock()
	var object store.Object
	if n != nil {
		object = n.version()
	}
	object.Key = key
	return object
}

// version has a key only if the file is open.
func (n *Node) version() store.Object {
	if n.file == nil {
		return store.Object{ETag: n.etag, Size: n.attr.Size, WriteInfo: n.writeInfo}
	}
	object := n.file.current()
	if state, ok := n.bufferState(); !ok || !state.StoredAt.After(n.asked) {
		object.WriteInfo = n.writeInfo
	}
	return object
}

// outranks reports whether we know n better than an answer asked for at that time.
func (n *Node) outranks(asked time.Time) bool {
	state, ok := n.bufferState()
	return ok && (state.Dirty || state.StoredAt.After(asked)) || n.asked.After(asked)
}

// learn applies e to n. It returns false if e describes another file, which needs a new node.
func (t *Tree) learn(n *Node, e bucket.Entry) bool {
	switch {
	case n.outranks(e.Asked):
		return true
	case n.markers.TypedOnly && !e.Dir && e.Object.Size == 0 && e.Object.Headers == nil:
		// A listing shows no content type.
		return true
	case n.IsDir() != e.Dir:
		return false
	case e.Dir:
		n.markers.Own, n.markers.TypedOnly = n.markers.Own || e.HasMarker, n.markers.TypedOnly || e.TypedMarkerOnly
	case n.file != nil:
		known := n.version()
		if known.ETag != e.Object.ETag {
			return false
		}
		n.writeInfo = e.Object.WriteInfo.Or(known.WriteInfo)
	case n.etag != e.Object.ETag:
		size := n.attr.Size
		n.etag, n.writeInfo, n.attr = e.Object.ETag, e.Object.WriteInfo, t.attrOf(e)
		if n.attr.Size != size {
			t.noteResize(n)
		}
		n.forgetContent()
	default:
		attr := t.attrOf(e)
		// A file that we wrote keeps the time that stat has shown for it.
		if attr.ModTime.Sub(n.attr.ModTime) <= clockSkew {
			attr.ModTime = n.attr.ModTime
		}
		n.writeInfo, n.attr = e.Object.WriteInfo.Or(n.writeInfo), attr
	}
	n.asked = e.Asked
	return true
}

// survivesAbsence applies the news that S3 had nothing for n, and reports whether n exists all the same.
func (t *Tree) survivesAbsence(n *Node, asked time.Time) bool {
	if n.outranks(asked) || t.holdsUnsent(n) {
		return true
	}
	// A directory keeps its node: it is back as soon as a file is stored in it.
	if n.IsDir() {
		n.asked, n.markers.Own = time.Time{}, false
	} else {
		n.detach()
	}
	return false
}

// versionToOpen is the version that an open reads. found is what S3 returned for key.
func (n *Node) versionToOpen(key string, found store.Object) store.Object {
	if n.etag != found.ETag {
		// A later answer has overtaken this one.
		found = store.Object{Key: key, ETag: n.etag, Size: n.attr.Size, Headers: found.Headers}
	}
	found.ModTime = n.attr.ModTime
	return found
}

// confirmUnsent dates a file that only this mount knows.
func (n *Node) confirmUnsent() { n.writeInfo, n.asked = n.version().WriteInfo, time.Now() }

// learnWritten takes over from the write buffer of a file that is being closed.
func (n *Node) learnWritten(state writebuffer.State) {
	n.forgetContent()
	n.etag, n.attr.Size, n.attr.ModTime = state.Base.ETag, state.Size, state.ModTime
	if state.StoredAt.After(n.asked) {
		n.asked, n.writeInfo = state.StoredAt, state.Base.WriteInfo
	}
}

// learnCopy makes n the copy that a rename has made of it.
func (n *Node) learnCopy(copied store.Object, now time.Time) {
	if copied.ETag != n.etag {
		n.forgetContent()
	}
	n.etag, n.writeInfo, n.asked = copied.ETag, copied.WriteInfo, now
}

// forgetContent is for a node that becomes another version.
func (n *Node) forgetContent() {
	n.proved = time.Time{}
	n.pages.outdate()
}

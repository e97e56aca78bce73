package tree

import (
	"slices"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/writebuffer"
)

// File is an open file: what all handles of one node share.
type File struct {
	node    *Node
	handles int
	writers int
	// object is the version that the handles read until there is a buffer.
	object store.Object
	// lacksHeaders is true if object has come from no request.
	lacksHeaders bool
	// buffer is made for the first writer, and serves every handle from then on.
	buffer *writebuffer.Buffer
}

// Node is the node that was opened.
func (f *File) Node() *Node { return f.node }

func (f *File) current() store.Object {
	if f.buffer != nil {
		return f.buffer.State().Base
	}
	return f.object
}

// Content says where a file's bytes are: in its write buffer, or if that is nil, in the object.
func (t *Tree) Content(f *File) (store.Object, *writebuffer.Buffer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return f.object, f.buffer
}

// StoredAttr returns the attributes of n without the changes in its write buffer, and whether it has one.
func (t *Tree) StoredAttr(n *Node) (attr Attr, buffered bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return n.attr, n.file != nil && n.file.buffer != nil
}

// OpenUnsent opens a file with changes that S3 lacks. For any other it returns nil: S3 must be asked first.
func (t *Tree) OpenUnsent(n *Node, writes bool) (*File, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !n.attached() {
		return nil, ErrStale
	}
	if !n.unsent() {
		return nil, nil
	}
	return t.open(n, store.Object{}, writes), nil
}

// Open opens a file, given what S3 has at its key, if anything was found.
func (t *Tree) Open(n *Node, key string, e bucket.Entry, found, writes bool) (*File, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !n.attached() || !found && !t.survivesAbsence(n, e.Asked) || found && !t.learn(n, e) || writes && !n.file.takeHeaders(e.Object) {
		n.detach()
		return nil, ErrStale
	}
	return t.open(n, n.versionToOpen(key, e.Object), writes), nil
}

// takeHeaders gives the file the headers that a change must keep, and reports whether it has them. f may be nil.
func (f *File) takeHeaders(found store.Object) bool {
	if f != nil && f.lacksHeaders && f.buffer == nil {
		f.object.Headers, f.lacksHeaders = found.Headers, false
	}
	return f == nil || !f.lacksHeaders
}

// Create is Add for a file that it also opens for writing.
func (t *Tree) Create(d Dentry, e bucket.Entry) *File {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.newNode(d, e)
	t.reference(n)
	return t.open(n, e.Object, true)
}

// open counts a handle of n, whose version is object unless it is open already.
func (t *Tree) open(n *Node, object store.Object, writes bool) *File {
	if n.file == nil {
		n.file = &File{node: n, object: object}
		t.files[n.file] = struct{}{}
	}
	f := n.file
	f.handles++
	if writes {
		f.writers++
		t.ensureBuffer(f)
	}
	return f
}

func (t *Tree) ensureBuffer(f *File) *writebuffer.Buffer {
	if f.buffer == nil {
		f.buffer = t.newBuffer(f.node, f.object)
	}
	return f.buffer
}

// BufferIfOpen returns the write buffer of the file with this name, and makes one if need be. It returns nil unless the file is open.
func (t *Tree) BufferIfOpen(d Dentry) *writebuffer.Buffer {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := d.node(); n != nil && n.file != nil {
		return t.ensureBuffer(n.file)
	}
	return nil
}

// Close ends a handle. The last one also closes the write buffer.
func (t *Tree) Close(f *File, writes bool) { t.close(f, writes, true) }

// TryClose is Close, except that it refuses the last writer of a file with unsent changes.
func (t *Tree) TryClose(f *File, writes bool) (closed bool) { return t.close(f, writes, false) }

// close takes the mutex itself, since it must let go of it to close the buffer.
func (t *Tree) close(f *File, writes, force bool) bool {
	t.mu.Lock()
	if !force && writes && f.writers == 1 && f.node.unsent() {
		t.mu.Unlock()
		return false
	}
	if writes {
		f.writers--
	}
	var unused *writebuffer.Buffer
	if f.handles--; f.handles == 0 {
		f.node.file = nil
		delete(t.files, f)
		if unused = f.buffer; unused != nil {
			f.node.learnWritten(unused.State())
			t.changed(Dentry{f.node.parent, f.node.name})
		}
	}
	t.mu.Unlock()
	if unused != nil {
		unused.Close()
	}
	return true
}

// Buffers returns the write buffers of all open files, also of those that have lost their names.
func (t *Tree) Buffers() (buffers []*writebuffer.Buffer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for f := range t.files {
		if f.buffer != nil {
			buffers = append(buffers, f.buffer)
		}
	}
	return buffers
}

// HasOpenFiles reports whether a file at or beneath n is open.
func (t *Tree) HasOpenFiles(n *Node) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.openWithin(n)) > 0
}

// Unsent returns the write buffers at or beneath n that have changes which S3 lacks. n may be nil.
func (t *Tree) Unsent(n *Node) (buffers []*writebuffer.Buffer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, f := range t.unsentWithin(n) {
		buffers = append(buffers, f.buffer)
	}
	return buffers
}

// openWithin returns the open files at or beneath n that still have their names.
func (t *Tree) openWithin(n *Node) []*File {
	var files []*File
	for f := range t.files {
		for at := f.node; at != nil && f.node.attached(); at = at.parent {
			if at == n {
				files = append(files, f)
			}
		}
	}
	return files
}

func (t *Tree) unsentWithin(n *Node) []*File {
	return slices.DeleteFunc(t.openWithin(n), func(f *File) bool { return !f.node.unsent() })
}

// holdsUnsent reports whether n exists here even if S3 knows nothing of it.
func (t *Tree) holdsUnsent(n *Node) bool { return len(t.unsentWithin(n)) > 0 }

// unsent reports whether the file has changes that S3 lacks.
func (n *Node) unsent() bool {
	state, _ := n.bufferState()
	return state.Dirty
}

func (n *Node) bufferState() (state writebuffer.State, buffered bool) {
	if n.file == nil || n.file.buffer == nil {
		return state, false
	}
	return n.file.buffer.State(), true
}

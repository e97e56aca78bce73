package engine

import (
	"context"
	"errors"
	"path"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/draft"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/store"
)

// file is what all handles of one node share. It is guarded by m.mu.
type file struct {
	node    *node
	handles int
	writers int
	// object is the version that the handles read until there is a draft.
	object store.Object
	// draft is made for the first writer, and serves every handle from then on.
	draft *draft.Draft
}

func (f *file) current() store.Object {
	if f.draft != nil {
		return f.draft.State().Base
	}
	return f.object
}

// handle is one open of a file.
type handle struct {
	id     uint64
	file   *file
	writes bool
	reader *readahead.Reader // guarded by m.mu
}

func (h *handle) closeReader() {
	if h.reader != nil {
		h.reader.Close()
		h.reader = nil
	}
}

func forWriting(flags uint32) bool {
	return flags&syscall.O_ACCMODE != syscall.O_RDONLY || flags&syscall.O_TRUNC != 0
}

// addHandle opens n, whose version is object unless it is open already. It needs m.mu.
func (m *Mount) addHandle(n *node, object store.Object, writes bool) (*handle, error) {
	if writes {
		if err := m.beginWriting(); err != nil {
			return nil, err
		}
	}
	if n.file == nil {
		n.file = &file{node: n, object: object}
		m.files[n.file] = struct{}{}
	}
	f := n.file
	f.handles++
	if writes {
		f.writers++
		if f.draft == nil {
			f.draft = m.newDraft(n, f.object)
		}
	}
	m.lastID++
	h := &handle{id: m.lastID, file: f, writes: writes}
	m.handles[h.id] = h
	return h, nil
}

// mayOpen refuses early what would fail later.
func (m *Mount) mayOpen(writes bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.draining {
		return errGone
	}
	return m.store.Allows(writes)
}

func (m *Mount) open(ctx context.Context, n *node, flags uint32) (*handle, error) {
	if err := m.mayOpen(forWriting(flags)); err != nil {
		return nil, err
	}
	c, err := m.claim(ctx, shared, target{node: n})
	if err != nil {
		return nil, err
	}
	h, err := m.openClaimed(ctx, n, m.key(c.paths[0]), forWriting(flags))
	if err == nil && flags&syscall.O_TRUNC != 0 {
		err = h.file.draft.Replace(ctx)
	}
	m.unclaim(c)
	if err != nil && h != nil {
		m.release(h)
	}
	return h, err
}

func (m *Mount) openClaimed(ctx context.Context, n *node, key string, writes bool) (*handle, error) {
	m.mu.Lock()
	if !n.attached() {
		m.mu.Unlock()
		return nil, errOutdated
	}
	if n.unsent() {
		defer m.mu.Unlock()
		return m.addHandle(n, store.Object{}, writes)
	}
	size, modTime := n.size, n.modTime
	fetch := !writes && size > 0 && (n.file == nil || n.file.draft == nil)
	m.mu.Unlock()

	e := entry{asked: time.Now()}
	var reader *readahead.Reader
	var err error
	if !fetch {
		e.object, err = m.store.Head(ctx, key)
	} else if reader, err = m.openReader(ctx, key, size); err == nil {
		e.object = reader.Object()
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}

	m.mu.Lock()
	var h *handle
	if !n.attached() || err != nil && !m.survivesAbsence(n, e.asked) || err == nil && !n.learn(e) {
		n.detach()
		err = errOutdated
	} else {
		if n.etag != e.object.ETag {
			// A later answer has overtaken ours.
			e.object = store.Object{Key: key, ETag: n.etag, Size: n.size, Headers: e.object.Headers}
		}
		e.object.ModTime = n.modTime
		if h, err = m.addHandle(n, e.object, writes); err == nil {
			h.reader = reader
		}
	}
	changed := n.size != size || n.modTime != modTime
	m.mu.Unlock()
	if err != nil && reader != nil {
		reader.Close()
	}
	if changed {
		m.expire(n.id)
	}
	return h, err
}

// create makes no request for the file unless it is exclusive: the kernel has just looked the name up.
func (m *Mount) create(ctx context.Context, parent *node, name string, in *fuse.CreateIn, out *fuse.EntryOut) (*handle, error) {
	var h *handle
	err := m.change(ctx, func(paths []string) (err error) {
		object := store.Object{Key: m.key(paths[0])}
		if err := checkKey(object.Key); err != nil {
			return err
		}
		if err := m.makeRoomIn(ctx, parent, path.Dir(paths[0])); err != nil {
			return err
		}
		exclusive := in.Flags&syscall.O_EXCL != 0
		if exclusive {
			object, err = m.store.Put(ctx, object.Key, nil, nil, store.Condition{Absent: true})
			if errors.Is(err, store.ErrChanged) {
				return syscall.EEXIST
			}
			if err != nil {
				return err
			}
		}
		m.mu.Lock()
		n := m.newNode(parent, name, entry{object: object, asked: time.Now()})
		// Even a handle that only reads has to store the new file.
		if h, err = m.addHandle(n, object, true); err != nil {
			m.forget(n.id, 0)
			m.mu.Unlock()
			return err
		}
		m.describeEntry(n, in.Owner, out)
		m.mu.Unlock()
		if !exclusive && in.Flags&syscall.O_TRUNC != 0 {
			err = h.file.draft.Replace(ctx)
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		if err != nil {
			m.forget(n.id, 1)
			return err
		}
		// Again, since emptying the file has set its time.
		m.describe(n, in.Owner, &out.Attr)
		return nil
	}, target{parent, name})
	if err != nil && h != nil {
		m.release(h)
	}
	return h, err
}

// openFlags chooses between direct I/O, which spares a copy, and the page
// cache, which older kernels need for mmap.
func (m *Mount) openFlags(h *handle, flags uint32) uint32 {
	var out uint32
	// The page cache would place an append by a size that may be out of date.
	if m.direct || flags&syscall.O_ACCMODE == syscall.O_WRONLY || flags&syscall.O_APPEND != 0 {
		out |= fuse.FOPEN_DIRECT_IO
	}
	if !h.writes {
		out |= fuse.FOPEN_NOFLUSH
	}
	return out
}

// release ends a handle. The last writer stores what no close has: a file that
// was only emptied, or pages written through a mapping.
func (m *Mount) release(h *handle) {
	f := h.file
	m.mu.Lock()
	if h.writes && f.writers == 1 && f.node.unsent() {
		m.mu.Unlock()
		// Alone, or the next "cmd > f" could slip in, and its emptying be stored.
		c, _ := m.claim(context.Background(), alone, target{node: f.node})
		defer m.unclaim(c)
		m.mu.Lock()
		if f.writers == 1 {
			m.mu.Unlock()
			// Nobody is left to hear of an error, but the draft sends a notice.
			_ = f.draft.Sync(m.ctx)
			m.mu.Lock()
		}
	}
	delete(m.handles, h.id)
	h.closeReader()
	if h.writes {
		f.writers--
	}
	f.handles--
	last := f.handles == 0
	if last {
		f.node.file = nil
		delete(m.files, f)
	}
	if last && f.draft != nil {
		n, state := f.node, f.draft.State()
		n.etag, n.size, n.modTime = state.Base.ETag, state.Size, state.ModTime
		if state.StoredAt.After(n.asked) {
			n.asked, n.stamp = state.StoredAt, state.Base.Stamp
		}
		m.mu.Unlock()
		f.draft.Close()
		m.mu.Lock()
	}
	if h.writes {
		m.endWriting()
	}
	m.mu.Unlock()
}

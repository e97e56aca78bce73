package engine

import (
	"context"
	"errors"
	"log/slog"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/draft"
	"s3mount.dev/fs/store"
)

// rescueLimit is how much of an open file is downloaded before its object is
// deleted. The kernel reports a close late, so the file may not be open at all.
const rescueLimit = 64 << 20

func (m *Mount) unlink(ctx context.Context, parent *node, name string) error {
	return m.change(ctx, func(paths []string) error {
		if err := m.keepParent(ctx, parent, paths[0]); err != nil {
			return err
		}
		d := m.rescue(ctx, parent, name)
		if d == nil || d.State().Base.ETag != "" {
			seen := store.Object{Key: m.key(paths[0])}
			m.mu.Lock()
			if n := parent.children[name]; n != nil {
				seen = n.version(seen.Key)
			}
			m.mu.Unlock()
			if err := m.deleteKey(ctx, seen); err != nil {
				if errors.Is(err, store.ErrUnsure) {
					m.outdate(parent, name)
				}
				return err
			}
		}
		m.removed(parent, name, d)
		return nil
	}, target{parent, name})
}

// deleteKey removes whatever the key holds. A version that has followed ours is no failure: ours is gone.
func (m *Mount) deleteKey(ctx context.Context, seen store.Object) error {
	if err := m.store.Delete(ctx, seen, store.Condition{}); !errors.Is(err, store.ErrChanged) {
		return err
	}
	return nil
}

// outdate has the next call on a name find its current version.
func (m *Mount) outdate(parent *node, name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if n := parent.children[name]; n != nil && !n.unsent() {
		n.detach()
	}
}

// rescue prepares a file to outlive its object. It returns nil unless the file is open.
func (m *Mount) rescue(ctx context.Context, parent *node, name string) *draft.Draft {
	m.mu.Lock()
	n := parent.children[name]
	if n == nil || n.file == nil {
		m.mu.Unlock()
		return nil
	}
	if n.file.draft == nil {
		n.file.draft = m.newDraft(n, n.file.object)
	}
	d := n.file.draft
	m.mu.Unlock()
	// If this fails, reads of the missing bytes will say so.
	_ = d.Localize(ctx, rescueLimit)
	return d
}

// removed records that a name is gone. d is the result of rescue.
func (m *Mount) removed(parent *node, name string, d *draft.Draft) {
	if d != nil {
		d.Orphan()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(parent.children, name)
	parent.shrunk = time.Now()
}

// keepParent writes a marker for a directory that would vanish with the entry at leaving.
func (m *Mount) keepParent(ctx context.Context, parent *node, leaving string) error {
	m.mu.Lock()
	marked := parent.marked
	m.mu.Unlock()
	if marked {
		return nil
	}
	marker := m.dirKey(path.Dir(leaving))
	page, err := m.store.List(ctx, store.Query{Prefix: marker, Shallow: true, Limit: 2})
	if err != nil {
		return unlessDenied(err)
	}
	late := !hasMarker(page, marker)
	if late {
		for _, object := range page.Objects {
			if object.Key != m.key(leaving) {
				return nil
			}
		}
		if slices.ContainsFunc(page.Prefixes, func(prefix string) bool { return prefix != m.dirKey(leaving) }) {
			return nil
		}
		if _, err := m.store.Put(ctx, marker, nil, nil, store.Condition{}); err != nil {
			slog.Warn("an emptied directory gets no marker", "key", marker, "error", err)
			return unlessDenied(err)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	parent.marked, parent.markedLate = true, parent.markedLate || late
	return nil
}

// unlessDenied lets an identity delete even if it may not list or write.
func unlessDenied(err error) error {
	if errors.Is(err, store.ErrDenied) {
		return nil
	}
	return err
}

func (m *Mount) mkdir(ctx context.Context, parent *node, name string, caller fuse.Owner, out *fuse.EntryOut) error {
	return m.change(ctx, func(paths []string) error {
		marker := m.dirKey(paths[0])
		if err := checkKey(marker); err != nil {
			return err
		}
		if err := m.makeRoomIn(ctx, parent, path.Dir(paths[0])); err != nil {
			return err
		}
		_, err := m.store.Put(ctx, marker, nil, nil, store.Condition{Absent: true})
		if errors.Is(err, store.ErrChanged) {
			err = m.markLeftoverDir(ctx, marker)
		}
		if errors.Is(err, store.ErrChanged) {
			return syscall.EEXIST
		}
		if err != nil {
			return err
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		m.describeEntry(m.newNode(parent, name, entry{dir: true, marked: true, asked: time.Now()}), caller, out)
		return nil
	}, target{parent, name})
}

// markLeftoverDir makes a directory whose name is taken only in the store's own
// view. SeaweedFS keeps a real directory for minutes after its last key has
// gone. It does not list it, but answers for it as for a marker, with the ETag
// of an upload of no parts, which no object has.
//
// Anything else gives store.ErrChanged, even a marker that has been removed
// meanwhile: directories serve as locks, and this write has no condition.
func (m *Mount) markLeftoverDir(ctx context.Context, marker string) error {
	if page, err := m.store.List(ctx, store.Query{Prefix: marker, Limit: 1}); err != nil || !page.Empty() {
		return store.ErrChanged
	}
	if found, err := m.store.Head(ctx, marker); err != nil || !strings.HasSuffix(found.ETag, `-0"`) {
		return store.ErrChanged
	}
	_, err := m.store.Put(ctx, marker, nil, nil, store.Condition{})
	return err
}

func (m *Mount) rmdir(ctx context.Context, parent *node, name string) error {
	return m.change(ctx, func(paths []string) error {
		marker, err := m.requireEmpty(ctx, target{parent, name}, paths[0])
		if err != nil {
			return err
		}
		if replaced, err := m.replaceForeignMarkers(ctx, target{parent, name}, paths[0]); err != nil {
			return err
		} else if replaced {
			marker.Stamp = store.Stamp{}
		}
		if err := m.keepParent(ctx, parent, paths[0]); err != nil {
			return err
		}
		if err := m.deleteKey(ctx, marker); err != nil {
			return err
		}
		m.removed(parent, name, nil)
		return nil
	}, target{parent, name})
}

// requireEmpty returns the key of the directory's marker, with its stamp if there is one.
func (m *Mount) requireEmpty(ctx context.Context, dir target, path string) (store.Object, error) {
	marker := store.Object{Key: m.dirKey(path)}
	m.mu.Lock()
	n := dir.node.children[dir.name]
	occupied := n != nil && m.holdsUnsent(n)
	m.mu.Unlock()
	if occupied {
		return marker, syscall.ENOTEMPTY
	}
	page, err := m.store.List(ctx, store.Query{Prefix: marker.Key, Limit: 2})
	for _, object := range page.Objects {
		if object.Key != marker.Key {
			return marker, syscall.ENOTEMPTY
		}
		marker.Stamp = object.Stamp
	}
	return marker, err
}

package engine

import (
	"context"
	"errors"
	"mime"
	"strings"
	"time"

	"s3mount.dev/fs/store"
)

// Other tools mark a directory with an empty object outside its prefix: Hadoop
// and EMR with "dir_$folder$", which only a listing of the parent shows, and
// s3fs with "dir" of the type below, which only a HEAD shows. Most buckets have
// neither, so a lookup asks for more only where one has been seen.
const (
	folderSuffix  = "_$folder$"
	directoryType = "application/x-directory"
)

func isTypedMarker(object store.Object) bool {
	if object.Size != 0 || object.Headers == nil || object.Headers.ContentType == nil {
		return false
	}
	mediaType, _, _ := mime.ParseMediaType(*object.Headers.ContentType)
	return mediaType == directoryType
}

// markedFolder returns the directory that a listed object marks, if any.
func markedFolder(e listed) (name string, ok bool) {
	name, ok = strings.CutSuffix(e.name, folderSuffix)
	return name, ok && e.object.Size == 0 && usableName(name)
}

// probeIn is probe for a name in parent, with the markers of other tools.
func (m *Mount) probeIn(ctx context.Context, parent *node, name, path string) (entry, error) {
	e, err := m.probe(ctx, path)
	if errors.Is(err, store.ErrNotFound) {
		e.dir, err = m.hasFolderMarker(ctx, parent, path)
		if err == nil && !e.dir {
			err = store.ErrNotFound
		}
	} else if err == nil && isTypedMarker(e.object) {
		m.mu.Lock()
		defer m.mu.Unlock()
		parent.foreignMarkers = true
		// A program such as rm acts on the type that its listing gave.
		if n := parent.children[name]; e.dir || n != nil && n.isDir() || !m.isBeingListed(parent) {
			e = entry{dir: true, marked: e.marked, typed: !e.dir, asked: e.asked}
		}
	}
	return e, err
}

// isBeingListed needs m.mu.
func (m *Mount) isBeingListed(dir *node) bool {
	for _, l := range m.listings {
		if l.node == dir && dir.walk != nil {
			return true
		}
	}
	return false
}

func (m *Mount) hasFolderMarker(ctx context.Context, parent *node, path string) (bool, error) {
	m.mu.Lock()
	seen := parent != nil && parent.foreignMarkers
	m.mu.Unlock()
	if !seen {
		return false, nil
	}
	marker, found, err := m.headIfAny(ctx, m.key(path)+folderSuffix)
	return found && marker.Size == 0, err
}

func (m *Mount) headIfAny(ctx context.Context, key string) (object store.Object, found bool, err error) {
	if len(key) > maxKeyLength {
		return object, false, nil
	}
	if object, err = m.store.Head(ctx, key); errors.Is(err, store.ErrNotFound) {
		return object, false, nil
	}
	return object, err == nil, unlessDenied(err)
}

// replaceForeignMarkers gives a directory that is about to go a marker of our
// kind instead. Theirs would stay behind, and bring it back.
func (m *Mount) replaceForeignMarkers(ctx context.Context, dir target, path string) (replaced bool, err error) {
	m.mu.Lock()
	n, seen := dir.node.children[dir.name], dir.node.foreignMarkers
	ours := n != nil && n.marked && !n.markedLate
	m.mu.Unlock()
	if ours && !seen {
		return false, nil
	}
	if seen {
		if replaced, err = m.replaceMarker(ctx, path, m.key(path), isTypedMarker); err != nil {
			return false, err
		}
	}
	second, err := m.replaceMarker(ctx, path, m.key(path)+folderSuffix, func(object store.Object) bool { return object.Size == 0 })
	return replaced || second, err
}

// makeRoomIn prepares dir for a new entry. Where an object has the name of the
// directory, SeaweedFS refuses keys beneath it, and MinIO stores but never lists them.
func (m *Mount) makeRoomIn(ctx context.Context, dir *node, path string) error {
	m.mu.Lock()
	typed := dir != nil && dir.typed
	m.mu.Unlock()
	if !typed {
		return nil
	}
	if _, err := m.replaceMarker(ctx, path, m.key(path), isTypedMarker); unlessDenied(err) != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	dir.typed, dir.asked = false, time.Now()
	return nil
}

// replaceMarker deletes first, since not every store can hold both "dir" and "dir/".
func (m *Mount) replaceMarker(ctx context.Context, path, key string, marks func(store.Object) bool) (replaced bool, err error) {
	marker, found, err := m.headIfAny(ctx, key)
	if !found || !marks(marker) {
		return false, err
	}
	if err := m.deleteSource(ctx, marker); err != nil {
		return false, err
	}
	_, err = m.store.Put(ctx, m.dirKey(path), nil, marker.Headers, store.Condition{})
	return true, err
}

package engine

import (
	"context"
	"errors"
	"path"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/draft"
	"s3mount.dev/fs/store"
)

// move is one rename.
type move struct {
	node             *node
	from, to         target
	fromPath, toPath string
	noReplace        bool
	// copies are the new versions of the files that the tree knows.
	copies map[*node]store.Object
}

func (m *Mount) rename(ctx context.Context, from, to target, flags uint32) error {
	if flags&^unix.RENAME_NOREPLACE != 0 {
		return syscall.EINVAL
	}
	if strings.HasPrefix(to.name, removeMark) {
		return m.removeTree(ctx, from, to)
	}
	asked := to
	var marked bool
	to.name, _, marked = strings.Cut(to.name, noReplaceMark)
	if !usableName(to.name) && marked {
		return syscall.EINVAL
	}
	return m.change(ctx, func(paths []string) error {
		mv := &move{from: from, to: to, fromPath: paths[0], toPath: paths[1], noReplace: flags != 0 || marked, copies: map[*node]store.Object{}}
		m.mu.Lock()
		mv.node = from.node.children[from.name]
		m.mu.Unlock()
		if mv.node == nil {
			return errOutdated
		}
		if err := checkKey(m.key(mv.toPath)); err != nil {
			return err
		}
		if marked {
			if err := m.checkMarkedMove(ctx, mv); err != nil {
				return err
			}
		}
		if err := m.storeOpenFiles(ctx, mv.node); err != nil {
			return err
		}
		if err := m.makeRoomIn(ctx, to.node, path.Dir(mv.toPath)); err != nil {
			return err
		}
		if mv.node.isDir() {
			if _, err := m.replaceForeignMarkers(ctx, from, mv.fromPath); err != nil {
				return err
			}
		}
		if from.node != to.node {
			if err := m.keepParent(ctx, from.node, mv.fromPath); err != nil {
				return err
			}
		}
		moveObjects := m.moveFile
		if mv.node.isDir() {
			moveObjects = m.moveDir
		}
		if err := moveObjects(ctx, mv); err != nil {
			return err
		}
		m.moved(mv)
		if marked {
			m.noteAlias(mv.node, asked)
		}
		return nil
	}, from, to)
}

// storeOpenFiles commits the drafts at or beneath n: an upload cannot change its key.
func (m *Mount) storeOpenFiles(ctx context.Context, n *node) error {
	var group errgroup.Group
	m.mu.Lock()
	for _, f := range m.openWithin(n) {
		if d := f.draft; f.node.unsent() {
			group.Go(func() error { return d.Sync(ctx) })
		}
	}
	m.mu.Unlock()
	return group.Wait()
}

func (m *Mount) moveFile(ctx context.Context, mv *move) error {
	n := mv.node
	m.mu.Lock()
	source := n.version(m.key(mv.fromPath))
	m.mu.Unlock()
	replaced := m.rescue(ctx, mv.to.node, mv.to.name)
	copied, err := m.copyFile(ctx, source, m.key(mv.toPath), mv.noReplace)
	if err != nil {
		return err
	}
	m.removed(mv.to.node, mv.to.name, replaced)
	mv.copies[n] = copied
	if replaced, err := m.isReplaced(ctx, source); replaced || err != nil {
		return err
	}
	return m.deleteSource(ctx, source)
}

func (m *Mount) copyFile(ctx context.Context, source store.Object, key string, noReplace bool) (store.Object, error) {
	if !noReplace {
		return m.store.Copy(ctx, source, key, store.Condition{})
	}
	copied, err := draft.PublishIfAbsent(ctx, m.draftResources(), source, key)
	if errors.Is(err, store.ErrChanged) {
		if _, err := m.store.Head(ctx, key); err == nil {
			return store.Object{}, syscall.EEXIST
		}
	}
	return copied, err
}

// deleteSource leaves alone what another writer has stored since the copy.
func (m *Mount) deleteSource(ctx context.Context, source store.Object) error {
	if err := m.store.Delete(ctx, source, store.Condition{ETag: source.ETag}); !errors.Is(err, store.ErrChanged) {
		return err
	}
	return nil
}

// moved brings the tree and the open files up to date.
func (m *Mount) moved(mv *move) {
	var drafts sync.WaitGroup
	m.mu.Lock()
	now := time.Now()
	mv.node.attach(mv.to.node, mv.to.name)
	mv.node.asked, mv.from.node.shrunk, mv.node.typed = now, now, false
	for n, copied := range mv.copies {
		n.etag, n.stamp, n.asked = copied.ETag, copied.Stamp, now
	}
	for _, f := range m.openWithin(mv.node) {
		object, copied := mv.copies[f.node]
		if !copied {
			// Another writer has replaced or removed its version, but its name has moved all the same.
			object = f.current()
			object.Key = m.key(target{node: f.node}.path())
		}
		f.object.Key, f.object.ETag = object.Key, object.ETag
		if d := f.draft; d != nil {
			drafts.Go(func() { d.Moved(object) })
		}
	}
	m.mu.Unlock()
	drafts.Wait()
}

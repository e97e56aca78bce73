package engine

import (
	"context"
	"errors"
	"strings"
	"syscall"

	"s3mount.dev/fs/store"
)

// A rename to a marked name asks for what Java has no call for. Marks are not
// UTF-8, so no real name has one, and unlike a flag set by an earlier call they
// cannot be lost on the way. The kernel caches the name, so the caller follows
// the mark with text that it has not used before.
const (
	// After a name: RENAME_NOREPLACE of a file to that name.
	noReplaceMark = "\xffnoreplace"
	// In place of a name: removal of a directory with all that it holds.
	removeMark = "\xffremove"
)

func hasMark(name string) bool {
	return strings.Contains(name, noReplaceMark) || strings.HasPrefix(name, removeMark)
}

// removeTree deletes in batches what unlink and rmdir would one by one. It
// leaves a directory with open files to them, since they keep such files usable.
func (m *Mount) removeTree(ctx context.Context, dir, marked target) error {
	return m.change(ctx, func(paths []string) error {
		m.mu.Lock()
		n := dir.node.children[dir.name]
		busy := n != nil && len(m.openWithin(n)) > 0
		m.mu.Unlock()
		switch {
		case n == nil:
			return errOutdated
		case !n.isDir():
			return syscall.ENOTDIR
		case busy:
			return syscall.EBUSY
		}
		if _, err := m.replaceForeignMarkers(ctx, dir, paths[0]); err != nil {
			return err
		}
		if err := m.keepParent(ctx, dir.node, paths[0]); err != nil {
			return err
		}
		if err := m.clearDir(ctx, m.dirKey(paths[0])); err != nil {
			return err
		}
		m.removed(dir.node, dir.name, nil)
		m.noteAlias(n, marked)
		return nil
	}, dir)
}

// checkMarkedMove does what the kernel does for RENAME_NOREPLACE, and could
// not do here: it has looked up the marked name, not the real one.
func (m *Mount) checkMarkedMove(ctx context.Context, mv *move) error {
	m.mu.Lock()
	n := mv.to.node.children[mv.to.name]
	isDir, taken := mv.node.isDir(), n != nil && m.holdsUnsent(n)
	m.mu.Unlock()
	if isDir {
		return syscall.EISDIR
	}
	if taken {
		return syscall.EEXIST
	}
	_, err := m.probeIn(ctx, mv.to.node, mv.to.name, mv.toPath)
	switch {
	case err == nil:
		return syscall.EEXIST
	case errors.Is(err, store.ErrNotFound):
		return nil
	}
	return err
}

// noteAlias records that the kernel holds n under a marked name, for trim to
// drop. Dropping it now would wait for the directory's lock, and an engine that
// is killed during that wait cannot exit.
func (m *Mount) noteAlias(n *node, marked target) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n.aliases = append(n.aliases, dentry{marked.node.id, marked.name})
}

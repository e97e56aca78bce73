package engine

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/store"
)

// probe asks what is at path, in one round trip. The result is dated even if
// the error is store.ErrNotFound.
func (m *Mount) probe(ctx context.Context, path string) (entry, error) {
	p, err := m.engine.lookups.enter(ctx, m, nil)
	e := entry{asked: time.Now()}
	if err != nil {
		return e, err
	}
	defer p.leave()
	key := m.key(path)
	var headErr error
	headed := make(chan struct{})
	go func() {
		defer close(headed)
		e.object, headErr = m.store.Head(ctx, key)
	}()
	page, err := m.store.List(ctx, store.Query{Prefix: key + "/", Limit: 1})
	<-headed
	switch {
	case err == nil && !page.Empty():
		e.dir, e.marked = true, hasMarker(page, key+"/")
		if !isTypedMarker(e.object) {
			e.object = store.Object{}
		}
		return e, nil
	case errors.Is(err, store.ErrDenied) && headErr == nil:
		// An identity that cannot list can still read the keys that it knows.
		return e, nil
	case err != nil:
		return e, err
	case !errors.Is(headErr, store.ErrDenied):
		return e, headErr
	}
	// S3 may say "denied" of a key that does not exist. A listing tells.
	if page, err = m.store.List(ctx, store.Query{Prefix: key, Limit: 1}); err != nil {
		return e, err
	}
	if len(page.Objects) == 0 || page.Objects[0].Key != key {
		return e, store.ErrNotFound
	}
	e.object = page.Objects[0]
	return e, nil
}

func hasMarker(firstPage store.Page, dirKey string) bool {
	return len(firstPage.Objects) > 0 && firstPage.Objects[0].Key == dirKey
}

func (m *Mount) lookup(ctx context.Context, parent *node, name string, caller fuse.Owner, out *fuse.EntryOut) error {
	if hasMark(name) {
		return syscall.ENOENT
	}
	c, err := m.claim(ctx, shared, target{parent, name})
	if err != nil {
		return err
	}
	defer m.unclaim(c)
	if err := checkKey(m.key(c.paths[0])); err != nil {
		return err
	}
	m.mu.Lock()
	if n := parent.children[name]; n != nil && n.unsent() {
		defer m.mu.Unlock()
		n.stamp, n.asked = n.version("").Stamp, time.Now()
		m.describeEntry(n, caller, out)
		return nil
	} else if n != nil && m.walkTo(n) {
		defer m.mu.Unlock()
		m.describeEntry(n, caller, out)
		return nil
	}
	m.mu.Unlock()

	e, err := m.probeIn(ctx, parent, name, c.paths[0])
	m.mu.Lock()
	defer m.mu.Unlock()
	n := parent.children[name]
	if err == nil {
		n = m.adopt(parent, name, e)
	} else if !errors.Is(err, store.ErrNotFound) || n == nil || !m.survivesAbsence(n, e.asked) {
		return err
	}
	m.describeEntry(n, caller, out)
	return nil
}

// survivesAbsence handles the news that S3 had nothing for n. It needs m.mu.
func (m *Mount) survivesAbsence(n *node, asked time.Time) bool {
	if n.outranks(asked) || m.holdsUnsent(n) {
		return true
	}
	// A directory keeps its node: it is back as soon as a file is stored in it.
	if n.isDir() {
		n.asked, n.marked = time.Time{}, false
	} else {
		n.detach()
	}
	return false
}

func (m *Mount) getAttr(ctx context.Context, n *node, caller fuse.Owner, out *fuse.AttrOut) error {
	if err := m.store.Allows(false); err != nil && n != m.root {
		return err
	}
	m.mu.Lock()
	// A removed directory may still be open, or be a working directory.
	known := n == m.root || n.file != nil || n.isDir() && !n.attached() || n.attached() && m.validity(n.asked) > 0
	m.mu.Unlock()
	if !known {
		if err := m.revalidate(ctx, n); err != nil {
			return err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if n.file != nil && n.file.draft != nil && n.file.draft.State().Err != nil {
		return errOutdated
	}
	out.SetTimeout(m.describe(n, caller, &out.Attr))
	return nil
}

// confirmSinceRefresh is for calls that need no attributes: a refresh leaves the kernel its names.
func (m *Mount) confirmSinceRefresh(ctx context.Context, n *node) error {
	m.mu.Lock()
	outdated := n.asked.Before(m.refreshed)
	m.mu.Unlock()
	if !outdated {
		return nil
	}
	return m.getAttr(ctx, n, fuse.Owner{}, new(fuse.AttrOut))
}

func (m *Mount) probeNode(ctx context.Context, n *node, path string) (entry, error) {
	m.mu.Lock()
	parent, name := n.parent, n.name
	m.mu.Unlock()
	return m.probeIn(ctx, parent, name, path)
}

func (m *Mount) revalidate(ctx context.Context, n *node) error {
	c, err := m.claim(ctx, shared, target{node: n})
	if err != nil {
		return err
	}
	defer m.unclaim(c)
	e, err := m.probeNode(ctx, n, c.paths[0])
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case !n.attached():
		return errOutdated
	case errors.Is(err, store.ErrNotFound) && m.survivesAbsence(n, e.asked):
		return nil
	case err == nil && !n.learn(e):
		n.detach()
		return errOutdated
	}
	return err
}

// describe fills attr and returns how long the kernel may keep it. It needs m.mu.
//
// Everything belongs to whoever asks. Tools such as git refuse a directory of
// another owner, so the kernel must not show one user's answer to the next.
func (m *Mount) describe(n *node, caller fuse.Owner, attr *fuse.Attr) time.Duration {
	*attr = fuse.Attr{Ino: n.id, Nlink: 1, Owner: caller, Blksize: MaxRead}
	if n.isDir() {
		attr.Mode = syscall.S_IFDIR | 0o777
		attr.SetTimes(&m.started, &m.started, &m.started)
		return 0
	}
	size, modTime := n.size, n.modTime
	if n.file != nil && n.file.draft != nil {
		state := n.file.draft.State()
		size, modTime = state.Size, state.ModTime
	}
	if !n.attached() {
		attr.Nlink = 0
	}
	attr.Mode, attr.Size, attr.Blocks = syscall.S_IFREG|0o777, uint64(size), uint64(size+511)/512
	attr.SetTimes(&modTime, &modTime, &modTime)
	return m.validity(n.asked)
}

// describeEntry hands the kernel a reference to n. It needs m.mu.
func (m *Mount) describeEntry(n *node, caller fuse.Owner, out *fuse.EntryOut) {
	n.lookups++
	n.renewed = false
	out.NodeId = n.id
	out.SetAttrTimeout(m.describe(n, caller, &out.Attr))
	out.SetEntryTimeout(m.validity(n.asked))
}

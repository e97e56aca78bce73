package engine

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/store"
)

// listing is an open directory. It holds one page, and fetches one ahead.
type listing struct {
	node *node

	mu      sync.Mutex // taken before any claim; the kernel sends one call at a time anyway
	prefix  string
	first   uint64 // the position of entries[0]
	entries []listed
	passed  passedPages
	read    bool            // whether position 0 means a rewind
	unsent  map[string]bool // names that came from this mount, not from S3
	held    []listed        // files that a directory on a later page could hide
	next    *pageFetch      // nil at the end
	// earlier has the names that a marker on a later page could repeat, and whether each is a directory.
	earlier        map[string]bool
	foreignMarkers bool
}

type listed struct {
	name string
	// asked is zero in an entry that has only a type.
	entry
}

type pageFetch struct {
	query store.Query
	asked time.Time
	done  chan struct{}
	page  store.Page
	err   error
}

func (m *Mount) fetchPage(ctx context.Context, query store.Query) *pageFetch {
	f := &pageFetch{query: query, asked: time.Now(), done: make(chan struct{})}
	go func() {
		defer close(f.done)
		f.page, f.err = m.store.List(ctx, query)
	}()
	return f
}

func (m *Mount) openDir(ctx context.Context, n *node) (uint64, error) {
	l := &listing{node: n}
	if err := m.rewind(ctx, l); err != nil {
		return 0, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lastID++
	m.listings[m.lastID] = l
	return m.lastID, nil
}

// rewind fetches the first page.
func (m *Mount) rewind(ctx context.Context, l *listing) error {
	c, err := m.claim(ctx, shared, target{node: l.node})
	if err != nil {
		return err
	}
	defer m.unclaim(c)
	prefix := m.dirKey(c.paths[0])

	// Before the request, so that a file stored meanwhile is in one of the two.
	entries := []listed{{".", entry{dir: true}}, {"..", entry{dir: true}}}
	unsent := map[string]bool{}
	m.mu.Lock()
	for _, f := range m.openWithin(l.node) {
		child := f.node
		for child.parent != l.node {
			child = child.parent
		}
		if f.node.unsent() && !unsent[child.name] {
			unsent[child.name] = true
			entries = append(entries, listed{child.name, entry{dir: child.isDir()}})
		}
	}
	m.mu.Unlock()

	fetch := m.fetchPage(ctx, store.Query{Prefix: prefix, Shallow: true})
	if <-fetch.done; fetch.err != nil {
		return fetch.err
	}
	m.mu.Lock()
	marked := fetch.page.Empty() && l.node != m.root && l.node.parent.foreignMarkers
	m.mu.Unlock()
	if marked {
		e, err := m.probeNode(ctx, l.node, c.paths[0])
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		marked = err == nil && e.dir
	}
	m.mu.Lock()
	exists := true
	if marked || !fetch.page.Empty() {
		l.node.learn(entry{dir: true, marked: hasMarker(fetch.page, prefix), asked: fetch.asked})
	} else if l.node != m.root {
		exists = m.survivesAbsence(l.node, fetch.asked)
	}
	m.mu.Unlock()
	if !exists {
		return syscall.ENOENT
	}
	l.passed.clear()
	l.prefix, l.first, l.read, l.unsent, l.held, l.next, l.earlier = prefix, 0, false, unsent, nil, nil, nil
	l.entries = append(entries, m.takePage(l, fetch)...)
	return nil
}

// takePage turns a page into entries, and notes how to get the next.
func (m *Mount) takePage(l *listing, fetch *pageFetch) []listed {
	var entries []listed
	var last string
	dirs := map[string]bool{}
	for _, prefix := range fetch.page.Prefixes {
		rest := strings.TrimPrefix(prefix, l.prefix)
		last = max(last, rest)
		if name := strings.TrimSuffix(rest, "/"); !usableName(name) {
			m.skip(prefix)
		} else if !dirs[name] {
			dirs[name] = true
			entries = append(entries, listed{name, entry{dir: true, asked: fetch.asked}})
		}
	}
	files := l.held
	for _, object := range fetch.page.Objects {
		name := strings.TrimPrefix(object.Key, l.prefix)
		last = max(last, name)
		if usableName(name) {
			files = append(files, listed{name, entry{object: object, asked: fetch.asked}})
		} else if name != "" {
			m.skip(object.Key)
		}
	}
	l.held, l.next = nil, nil
	for _, file := range files {
		switch {
		case dirs[file.name]:
			l.foreignMarkers = l.foreignMarkers || file.object.Size == 0
		// Keys such as "a.txt" lie between "a" and "a/".
		case fetch.page.Next != "" && strings.HasPrefix(last, file.name) && last < file.name+"/":
			l.held = append(l.held, file)
		default:
			entries = append(entries, file)
		}
	}
	if fetch.page.Next != "" {
		l.next = &pageFetch{query: store.Query{Prefix: l.prefix, Shallow: true, Token: fetch.page.Next}}
	}
	entries = l.showFolders(entries, last)
	slices.SortFunc(entries, func(a, b listed) int { return strings.Compare(a.name, b.name) })
	return slices.DeleteFunc(entries, func(e listed) bool { return l.unsent[e.name] })
}

// showFolders puts directories in the place of their "_$folder$" markers. Where a
// file has the name, the marker stays a file too. last is the end of the page.
func (l *listing) showFolders(entries []listed, last string) []listed {
	isDir := map[string]bool{}
	maps.Copy(isDir, l.earlier)
	for _, e := range slices.Concat(entries, l.held) {
		isDir[e.name] = e.dir
	}
	shown := entries[:0]
	for _, e := range entries {
		name, marks := markedFolder(e)
		dir, taken := isDir[name]
		if e.dir || !marks || taken && !dir {
			shown = append(shown, e)
			continue
		}
		if l.foreignMarkers = true; !taken {
			shown = append(shown, listed{name, entry{dir: true, asked: e.asked}})
		}
	}
	l.earlier = map[string]bool{}
	for name, dir := range isDir {
		if strings.HasPrefix(last, name) {
			l.earlier[name] = dir
		}
	}
	return shown
}

// skip logs the first, second, fourth, eighth... key that cannot be a path.
func (m *Mount) skip(key string) {
	m.mu.Lock()
	m.skipped++
	count := m.skipped
	m.mu.Unlock()
	if bits.OnesCount(uint(count)) == 1 {
		slog.Warn("a key cannot be a path and is not listed", "key", key, "skippedSoFar", count)
	}
}

// seek returns the entries from position to the end of its page.
func (m *Mount) seek(ctx context.Context, l *listing, position uint64) ([]listed, error) {
	if position == 0 && l.read {
		if err := m.rewind(ctx, l); err != nil {
			return nil, err
		}
	}
	if position < l.first {
		return l.passed.from(position)
	}
	l.read = true
	for l.next != nil {
		// Not started before the first read, since many opens only want a descriptor.
		if l.next.done == nil {
			l.next = m.fetchPage(m.ctx, l.next.query)
		}
		if position < l.first+uint64(len(l.entries)) {
			break
		}
		fetch := l.next
		select {
		case <-fetch.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if fetch.err != nil {
			l.next = &pageFetch{query: fetch.query}
			return nil, fetch.err
		}
		l.passed.add(m.engine.spool, l.first, l.entries)
		l.first += uint64(len(l.entries))
		l.entries = m.takePage(l, fetch)
	}
	return l.entries[min(position-l.first, uint64(len(l.entries))):], nil
}

func (m *Mount) readDir(ctx context.Context, in *fuse.ReadIn, out *fuse.DirEntryList, withAttributes bool) error {
	m.mu.Lock()
	l := m.listings[in.Fh]
	m.mu.Unlock()
	if l == nil {
		return syscall.EBADF
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	entries, err := m.seek(ctx, l, in.Offset)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	dir := l.node
	dir.foreignMarkers = dir.foreignMarkers || l.foreignMarkers
	if dir.walk == nil {
		dir.walk = &walk{}
	}
	moved := m.dirKey(target{node: dir}.path()) != l.prefix
	if moved && l.first > 0 {
		// The later pages were asked for under a name that is gone.
		return errOutdated
	}
	for _, e := range entries {
		dirent := fuse.DirEntry{Name: e.name, Mode: syscall.S_IFREG}
		if e.dir {
			dirent.Mode = syscall.S_IFDIR
		}
		// A page from before a removal could bring the name back.
		fresh := withAttributes && !moved && e.asked.After(dir.shrunk) && !m.crowded()
		var n *node
		if n = dir.children[e.name]; fresh && n != nil && !n.learn(e.entry) {
			n.detach()
			n = nil
		}
		if n != nil && n.typed && e.object.Size == 0 {
			dirent.Mode = syscall.S_IFDIR
		}
		if n != nil {
			dirent.Ino = n.id
		} else if fresh {
			// The node is made only once it is known that the entry fits.
			dirent.Ino = m.lastID + 1
		}
		if !withAttributes {
			if !out.AddDirEntry(dirent) {
				break
			}
			continue
		}
		slot := out.AddDirLookupEntry(dirent)
		if slot == nil {
			break
		}
		if fresh {
			if n == nil {
				// The copy keeps the node from holding on to the whole key.
				n = m.newNode(dir, strings.Clone(e.name), e.entry)
			}
			m.describeEntry(n, in.Owner, slot)
		}
	}
	return nil
}

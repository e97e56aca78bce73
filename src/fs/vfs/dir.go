package vfs

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"syscall"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/pathlock"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// Dir is one open of a directory. It holds one page, and fetches one ahead.
type Dir struct {
	fs   *FS
	node *tree.Node

	mu             sync.Mutex // the kernel sends one call at a time anyway
	path           string     // of the directory when the listing began
	listing        pageSource
	first          uint64 // the position of children[0]
	children       []bucket.Child
	history        dirHistory
	read           bool            // whether position 0 means a rewind
	unsent         map[string]bool // names that came from this mount, not from S3, and whether each is a directory
	foreignMarkers bool
}

// OpenDir fetches the first page of a listing. thread is the caller, or 0 if that is unknown.
func (fs *FS) OpenDir(ctx context.Context, thread uint32, n *tree.Node) (*Dir, error) {
	if err := fs.mayOpen(false); err != nil {
		return nil, err
	}
	d := &Dir{fs: fs, node: n}
	if err := d.rewind(ctx, thread); err != nil {
		return nil, err
	}
	fs.tree.OpenDir(n)
	return d, nil
}

// Read gives reply the entries from a position on.
func (d *Dir) Read(ctx context.Context, thread uint32, position uint64, reply tree.DirReply) error {
	defer d.fs.walks.Read(thread)
	d.mu.Lock()
	defer d.mu.Unlock()
	children, err := d.seek(ctx, position)
	if err != nil {
		return err
	}
	return d.fs.tree.ReadDir(d.node, tree.DirPage{Path: d.path, Children: children, Later: d.first > 0, ForeignMarkers: d.foreignMarkers}, reply)
}

// Release ends the handle.
func (d *Dir) Release() {
	d.fs.tree.CloseDir(d.node)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.history.clear()
}

// rewind begins a new listing, and fetches its first page.
func (d *Dir) rewind(ctx context.Context, thread uint32) error {
	lock, err := d.fs.lockNode(ctx, pathlock.Shared, d.node)
	if err != nil {
		return err
	}
	defer lock.Unlock()
	path := lock.Paths[0]
	// Before the request, so that a file stored meanwhile is in one of the two.
	unsent := d.fs.tree.UnsentChildren(d.node)
	listing, page, err := d.fs.list(ctx, thread, d.node, path)
	if err != nil {
		return err
	}
	if err := d.fs.confirmDir(ctx, d.node, path, page); err != nil {
		return err
	}
	d.history.clear()
	d.path, d.listing, d.first, d.read, d.unsent = path, listing, 0, false, unsent
	d.children = []bucket.Child{typeOnly(".", true), typeOnly("..", true)}
	for _, name := range slices.Sorted(maps.Keys(unsent)) {
		d.children = append(d.children, typeOnly(name, unsent[name]))
	}
	d.children = append(d.children, d.take(page)...)
	return nil
}

// confirmDir decides from the first page of its listing whether a directory exists.
func (fs *FS) confirmDir(ctx context.Context, n *tree.Node, path string, first bucket.Page) error {
	found := !first.Empty
	if name := fs.tree.Dentry(n); !found && fs.tree.Markers(name.Dir).ForeignInside {
		e, err := fs.find(ctx, name, path)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		found = err == nil && e.Dir
	}
	if found {
		fs.tree.DirFound(n, first.Self)
	} else if !fs.tree.DirAbsent(n, first.Self.Asked) {
		return syscall.ENOENT
	}
	return nil
}

// take returns the children of a page that have not been shown as unsent.
func (d *Dir) take(page bucket.Page) []bucket.Child {
	d.foreignMarkers = d.foreignMarkers || page.ForeignMarkers
	if len(d.unsent) == 0 {
		return page.Children
	}
	// The page may be remembered.
	return slices.DeleteFunc(slices.Clone(page.Children), func(c bucket.Child) bool { _, shown := d.unsent[c.Name]; return shown })
}

// seek returns the children from position to the end of its page.
func (d *Dir) seek(ctx context.Context, position uint64) ([]bucket.Child, error) {
	if position == 0 && d.read {
		if err := d.rewind(ctx, 0); err != nil {
			return nil, err
		}
	}
	if position < d.first {
		return d.history.from(position)
	}
	d.read = true
	for d.listing.More() {
		// Not before the first read, since many opens only want a descriptor.
		d.listing.Prefetch(d.fs.ctx)
		if position < d.first+uint64(len(d.children)) {
			break
		}
		page, err := d.listing.Next(ctx)
		if err != nil {
			return nil, err
		}
		d.history.add(d.fs.config.Spool, d.first, d.children)
		d.first += uint64(len(d.children))
		d.children = d.take(page)
	}
	return d.children[min(position-d.first, uint64(len(d.children))):], nil
}

func typeOnly(name string, dir bool) bucket.Child {
	return bucket.Child{Name: name, Entry: bucket.Entry{Dir: dir}}
}

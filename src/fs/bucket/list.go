package bucket

import (
	"context"
	"log/slog"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"time"

	"s3mount.dev/fs/store"
)

// Listing reads one directory page by page. It is not safe for concurrent use.
type Listing struct {
	bucket *Bucket
	prefix string
	query  *store.Query // for the next page; nil at the end
	fetch  *pageFetch   // nil until that page is asked for
	held   []Child      // files that a directory on a later page could hide
	// earlier has the names that a marker on a later page could repeat, and whether each is a directory.
	earlier map[string]bool
	// after, began and number are for the next Page.
	after  string
	began  time.Time
	number int
}

// pageFetch is a request in the background. Its result is there once done is closed.
type pageFetch struct {
	asked time.Time
	done  chan struct{}
	page  store.Page
	err   error
}

// List begins a listing of the directory at path, after a name unless that is empty. It makes no request.
func (b *Bucket) List(path, after string) *Listing {
	query := store.Query{Prefix: b.DirKey(path), Shallow: true}
	if after != "" {
		query.After = query.Prefix + after
	}
	return &Listing{bucket: b, prefix: query.Prefix, query: &query, after: after}
}

// More reports whether there is a page left.
func (l *Listing) More() bool { return l.query != nil }

// Prefetch starts the request for the next page, unless it is under way. The request ends with ctx.
func (l *Listing) Prefetch(ctx context.Context) {
	if l.fetch != nil {
		return
	}
	f, query := &pageFetch{asked: time.Now(), done: make(chan struct{})}, *l.query
	l.fetch = f
	go func() {
		defer close(f.done)
		f.page, f.err = l.bucket.store.List(ctx, query)
	}()
}

// Next returns the next page. After a failure it may be called again.
func (l *Listing) Next(ctx context.Context) (Page, error) {
	l.Prefetch(ctx)
	f := l.fetch
	select {
	case <-f.done:
	case <-ctx.Done():
		return Page{}, ctx.Err()
	}
	if l.fetch = nil; f.err != nil {
		return Page{}, f.err
	}
	if l.query = nil; f.page.Next != "" {
		l.query = &store.Query{Prefix: l.prefix, Shallow: true, Token: f.page.Next}
	}
	return l.convert(f.page, f.asked), nil
}

// convert turns keys into names. A directory hides a file of the same name.
func (l *Listing) convert(keys store.Page, asked time.Time) Page {
	page := Page{Empty: keys.Empty(), Self: Entry{Dir: true, HasMarker: hasMarker(keys, l.prefix), Asked: asked}}
	if l.number == 0 {
		l.began = asked
	}
	page.Prefix, page.After, page.Last, page.Began, page.Number = l.prefix, l.after, keys.Next == "", l.began, l.number
	page.Children = make([]Child, 0, len(keys.Prefixes)+len(keys.Objects)+len(l.held))
	var last string
	dirs := map[string]bool{}
	for _, prefix := range keys.Prefixes {
		rest := strings.TrimPrefix(prefix, l.prefix)
		last = max(last, rest)
		if name := strings.TrimSuffix(rest, "/"); !ValidName(name) {
			l.bucket.skip(prefix)
		} else if !dirs[name] {
			dirs[name] = true
			page.Children = append(page.Children, Child{name, Entry{Dir: true, Asked: asked}})
		}
	}
	files := l.held
	for _, object := range keys.Objects {
		name := strings.TrimPrefix(object.Key, l.prefix)
		last = max(last, name)
		if ValidName(name) {
			files = append(files, Child{name, Entry{Object: object, Asked: asked}})
		} else if name != "" {
			l.bucket.skip(object.Key)
		}
	}
	l.held = nil
	for _, file := range files {
		switch {
		case dirs[file.Name]:
			page.ForeignMarkers = page.ForeignMarkers || file.Object.Size == 0
		// Keys such as "a.txt" lie between "a" and "a/".
		case keys.Next != "" && strings.HasPrefix(last, file.Name) && last < file.Name+"/":
			l.held = append(l.held, file)
		default:
			page.Children = append(page.Children, file)
		}
	}
	l.showFolders(&page, last)
	l.after, l.number = max(l.after, last), l.number+1
	slices.SortFunc(page.Children, func(a, b Child) int { return strings.Compare(a.Name, b.Name) })
	return page
}

// showFolders puts directories in the place of their "_$folder$" markers. Where a
// file has the name, the marker stays a file too. last is the end of the page.
func (l *Listing) showFolders(page *Page, last string) {
	isDir := map[string]bool{}
	maps.Copy(isDir, l.earlier)
	for _, c := range slices.Concat(page.Children, l.held) {
		isDir[c.Name] = c.Dir
	}
	shown := page.Children[:0]
	for _, c := range page.Children {
		name, marks := folderOfMarker(c)
		dir, taken := isDir[name]
		if c.Dir || !marks || taken && !dir {
			shown = append(shown, c)
			continue
		}
		if page.ForeignMarkers = true; !taken {
			shown = append(shown, Child{name, Entry{Dir: true, Asked: c.Asked}})
		}
	}
	page.Children, l.earlier = shown, map[string]bool{}
	for name, dir := range isDir {
		if strings.HasPrefix(last, name) {
			l.earlier[name] = dir
		}
	}
}

// skip logs the first, second, fourth, eighth... key that cannot be a path.
func (b *Bucket) skip(key string) {
	if count := b.skipped.Add(1); bits.OnesCount64(count) == 1 {
		slog.Warn("a key cannot be a path and is not listed", "key", key, "skippedSoFar", count)
	}
}

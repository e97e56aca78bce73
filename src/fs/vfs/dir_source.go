package vfs

import (
	"context"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
	"s3mount.dev/fs/walk"
)

// pageSource gives an open directory its pages. The methods are those of bucket.Listing.
type pageSource interface {
	More() bool
	Prefetch(context.Context)
	Next(context.Context) (bucket.Page, error)
}

// list decides where the listing of a directory comes from, and gets its first page. thread is 0 unless the call may be a step of its walk.
func (fs *FS) list(ctx context.Context, thread uint32, dir *tree.Node, path string) (rest pageSource, first bucket.Page, err error) {
	pages, freshness := fs.tree.BeginListing(dir)
	if pages == nil && freshness.TTL > 0 {
		holds := func(asked time.Time) bool { return fs.tree.StillHolds(dir, asked) }
		if page, ok := fs.walks.Take(ctx, walk.Open{Thread: thread, Path: path, MayBeOld: freshness.AfterTTL, Holds: holds}); ok {
			fs.tree.Listed(dir, path, page)
			pages = []bucket.Page{page}
		}
	}
	if pages != nil {
		fs.store.CountHit(store.ListingCache, 0)
		return &knownPages{pages[1:]}, pages[0], nil
	}
	fs.store.CountMiss(store.ListingCache)
	rest = askedPages{fs.bucket.List(path, ""), func(page bucket.Page) { fs.tree.Listed(dir, path, page) }}
	if first, err = rest.Next(ctx); err == nil {
		fs.walks.Listed(thread, first)
	}
	return rest, first, err
}

// listAhead is for the walks of the mount, and ends with it.
func (fs *FS) listAhead(ctx context.Context, root, from string) (walk.Subtree, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(fs.ctx, cancel)()
	return fs.bucket.ListSubtree(ctx, root, from)
}

// askedPages come from S3.
type askedPages struct {
	*bucket.Listing
	onPage func(bucket.Page)
}

func (p askedPages) Next(ctx context.Context) (bucket.Page, error) {
	page, err := p.Listing.Next(ctx)
	if err == nil {
		p.onPage(page)
	}
	return page, err
}

// knownPages need no request.
type knownPages struct{ left []bucket.Page }

func (p *knownPages) More() bool               { return len(p.left) > 0 }
func (p *knownPages) Prefetch(context.Context) {}

func (p *knownPages) Next(context.Context) (page bucket.Page, _ error) {
	page, p.left[0], p.left = p.left[0], bucket.Page{}, p.left[1:]
	return page, nil
}

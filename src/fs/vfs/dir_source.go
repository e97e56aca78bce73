package vfs

import (
	"context"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// pageSource gives an open directory its pages. The methods are those of bucket.Listing.
type pageSource interface {
	More() bool
	Prefetch(context.Context)
	Next(context.Context) (bucket.Page, error)
}

// list decides where the listing of a directory comes from.
func (fs *FS) list(dir *tree.Node, path string) pageSource {
	if pages := fs.tree.BeginListing(dir); pages != nil {
		fs.store.CountHit(store.ListingCache, 0)
		return &knownPages{pages}
	}
	fs.store.CountMiss(store.ListingCache)
	return askedPages{fs.bucket.List(path, ""), func(page bucket.Page) { fs.tree.Listed(dir, path, page) }}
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

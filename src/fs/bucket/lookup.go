package bucket

import (
	"context"
	"errors"
	"time"

	"s3mount.dev/fs/store"
)

// LookupPage asks for one page of the directory at path, in the place of many lookups. It begins after a name unless that is empty.
func (b *Bucket) LookupPage(ctx context.Context, path, after string) (Page, error) {
	permit, err := b.lookups.Acquire(ctx, nil)
	if err != nil {
		return Page{}, err
	}
	defer permit.Release()
	return b.List(path, after).Next(ctx)
}

// Lookup asks what is at path, in one round trip. The result is dated even if
// the error is store.ErrNotFound.
func (b *Bucket) Lookup(ctx context.Context, path string) (Entry, error) {
	permit, err := b.lookups.Acquire(ctx, nil)
	e := Entry{Asked: time.Now()}
	if err != nil {
		return e, err
	}
	defer permit.Release()
	key := b.Key(path)
	var headErr error
	headed := make(chan struct{})
	go func() {
		defer close(headed)
		e.Object, headErr = b.store.Head(ctx, key)
	}()
	page, err := b.store.List(ctx, store.Query{Prefix: key + "/", Limit: 1})
	<-headed
	switch {
	case err == nil && !page.Empty():
		e.Dir, e.HasMarker = true, hasMarker(page, key+"/")
		if !IsTypedMarker(e.Object) {
			e.Object = store.Object{}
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
	if page, err = b.store.List(ctx, store.Query{Prefix: key, Limit: 1}); err != nil {
		return e, err
	}
	if len(page.Objects) == 0 || page.Objects[0].Key != key {
		return e, store.ErrNotFound
	}
	e.Object = page.Objects[0]
	return e, nil
}

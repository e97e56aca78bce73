package writebuffer

import (
	"context"
	"errors"
	"io"

	"s3mount.dev/fs/store"
)

// PublishIfAbsent stores the version source under key, unless key is taken. It
// returns store.ErrChanged if it is, or if that version is gone.
//
// Some stores ignore the condition of a copy. So this stores a buffer of source
// as any new file is stored: by a conditional PUT if it is small, and otherwise
// by copied parts and a conditional completion. The object gets a write ID of
// its own, so a retry cannot mistake a rival's equal bytes for it.
func PublishIfAbsent(ctx context.Context, resources Resources, source store.Object, key string) (published store.Object, err error) {
	b := New(ctx, resources, source, func(string, error) {})
	b.newKey = key
	defer func() { err = errors.Join(err, b.free()) }()
	if err = b.fetchBase(); err == nil {
		b.state.Base.Headers, err = b.Store.ForRename(ctx, b.state.Base)
	}
	if errors.Is(err, store.ErrNotFound) {
		return store.Object{}, store.ErrChanged
	} else if err != nil {
		return store.Object{}, err
	}
	err = b.restarting(func() (err error) {
		published, err = b.store()
		return err
	})
	return published, err
}

// fetchBase gets the base's headers, and with the same request the content of a small one.
func (b *Buffer) fetchBase() (err error) {
	base := b.state.Base
	var body *store.Body
	if base.Size == 0 || base.Size > firstPartSize {
		b.state.Base, err = b.Store.Head(b.ctx, base.Key)
	} else if b.state.Base, body, err = b.Store.Open(b.ctx, base.Key, base.Size); err == nil {
		defer body.Close()
	}
	switch {
	case err != nil:
		return err
	case b.state.Base.ETag != base.ETag:
		return store.ErrChanged
	case body == nil:
		return nil
	}
	b.local.add(extent{0, base.Size})
	_, err = io.CopyN(io.NewOffsetWriter(b.scratch, 0), body, base.Size)
	return err
}

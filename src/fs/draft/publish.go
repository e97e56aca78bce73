package draft

import (
	"context"
	"errors"
	"io"

	"s3mount.dev/fs/store"
)

// PublishIfAbsent stores the version source under key, unless key is taken. It
// returns store.ErrChanged if it is, or if that version is gone.
//
// Some stores ignore the condition of a copy. So this stores a draft of source
// as any new file is stored: by a conditional PUT if it is small, and otherwise
// by copied parts and a conditional completion. The object gets a write ID of
// its own, so a retry cannot mistake a rival's equal bytes for it.
func PublishIfAbsent(ctx context.Context, resources Resources, source store.Object, key string) (published store.Object, err error) {
	d := New(ctx, resources, source, func(string, error) {})
	d.newKey = key
	defer func() { err = errors.Join(err, d.free()) }()
	if err = d.fetchBase(); err == nil {
		d.state.Base.Headers, err = d.Store.ForRename(ctx, d.state.Base)
	}
	if errors.Is(err, store.ErrNotFound) {
		return store.Object{}, store.ErrChanged
	} else if err != nil {
		return store.Object{}, err
	}
	err = d.restarting(func() (err error) {
		published, err = d.store()
		return err
	})
	return published, err
}

// fetchBase gets the base's headers, and with the same request the content of a small one.
func (d *Draft) fetchBase() (err error) {
	base := d.state.Base
	var body *store.Body
	if base.Size == 0 || base.Size > firstPartSize {
		d.state.Base, err = d.Store.Head(d.ctx, base.Key)
	} else if d.state.Base, body, err = d.Store.Open(d.ctx, base.Key, base.Size); err == nil {
		defer body.Close()
	}
	switch {
	case err != nil:
		return err
	case d.state.Base.ETag != base.ETag:
		return store.ErrChanged
	case body == nil:
		return nil
	}
	if err := d.openSpool(); err != nil {
		return err
	}
	d.local.add(extent{0, base.Size})
	_, err = io.CopyN(d.file, body, base.Size)
	return err
}

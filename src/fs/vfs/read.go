package vfs

import (
	"cmp"
	"context"

	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/store"
)

// Data is the result of a read. It may lie in the read-ahead pool, and is valid until Release.
type Data struct {
	data   *readahead.Data
	permit *inflight.Permit
}

// Slices are the bytes, in order. There are none at the end of the file.
func (d Data) Slices() [][]byte { return d.data.Slices }

// Release lets other reads use the memory.
func (d Data) Release() {
	d.data.Release()
	d.permit.Release()
}

// Read returns up to len(spare) bytes, and uses spare for those that are not in memory already.
func (h *Handle) Read(ctx context.Context, spare []byte, offset int64) (result Data, err error) {
	// Access that was taken away also covers what was read ahead.
	if err := h.fs.store.Allows(false); err != nil {
		return Data{}, err
	}
	h.fs.tree.NoteRead(h.file, h.paged && offset == 0)
	err = h.locked(ctx, func() (err error) {
		if result.permit, err = h.fs.config.Reads.Acquire(ctx, spare); err != nil {
			return err
		}
		if result.data, err = h.read(ctx, spare, offset); err != nil {
			result.permit.Release()
		}
		return err
	})
	if err != nil {
		h.fs.tree.EndProof(h.file.Node())
		// A loss of access cancels the call, and is the cause to give.
		err = cmp.Or(h.fs.store.Allows(false), err)
	}
	return result, err
}

func (h *Handle) read(ctx context.Context, spare []byte, offset int64) (*readahead.Data, error) {
	object, buffer := h.fs.tree.Content(h.file)
	if buffer == nil {
		return h.readerOf(object).Read(ctx, spare, offset)
	}
	n, err := buffer.ReadAt(ctx, spare, offset)
	return &readahead.Data{Slices: [][]byte{spare[:n]}}, err
}

// openReader counts as a read, since it fetches the first bytes unless the kernel has them cached.
func (fs *FS) openReader(ctx context.Context, likely store.Object, cached bool) (*readahead.Reader, error) {
	permit, err := fs.config.Reads.Acquire(ctx, nil)
	if err != nil {
		return nil, err
	}
	defer permit.Release()
	if !cached {
		return readahead.Open(fs.ctx, ctx, fs.config.Pool, fs.config.Source, likely)
	}
	object, body, err := fs.store.Open(ctx, likely.Key, 1)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	// Only a body that was read to its end leaves its connection for the next request.
	_, _ = body.Read(make([]byte, 1))
	return readahead.New(fs.ctx, fs.config.Pool, fs.config.Source, object), nil
}

// readerOf replaces the handle's reader if that is of another object, as after a rename.
func (h *Handle) readerOf(object store.Object) *readahead.Reader {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.reader != nil {
		if had := h.reader.Object(); had.Key == object.Key && had.ETag == object.ETag {
			return h.reader
		}
		h.reader.Close()
	}
	// No GET has proved access to this object, so no cache may serve it.
	h.reader = readahead.New(h.fs.ctx, h.fs.config.Pool, readahead.FromStore(h.fs.store), object)
	return h.reader
}

// CloseReader returns the memory that the handle has read ahead.
func (h *Handle) CloseReader() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.reader != nil {
		h.reader.Close()
		h.reader = nil
	}
}

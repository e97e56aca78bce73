package vfs

import (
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
	err = h.locked(ctx, func() (err error) {
		if result.permit, err = h.fs.config.Reads.Acquire(ctx, spare); err != nil {
			return err
		}
		if result.data, err = h.read(ctx, spare, offset); err != nil {
			result.permit.Release()
		}
		return err
	})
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

// openReader counts as a read, since it fetches the first bytes.
func (fs *FS) openReader(ctx context.Context, likely store.Object) (*readahead.Reader, error) {
	permit, err := fs.config.Reads.Acquire(ctx, nil)
	if err != nil {
		return nil, err
	}
	defer permit.Release()
	return readahead.Open(fs.ctx, ctx, fs.config.Pool, fs.config.Source, likely)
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

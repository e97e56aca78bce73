package engine

import (
	"context"
	"fmt"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/draft"
	"s3mount.dev/fs/readahead"
)

func (m *Mount) handle(id uint64) *handle {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.handles[id]
}

// withHandle runs step while the handle's file cannot be renamed. The draft is
// nil if nobody has opened the file for writing.
func (m *Mount) withHandle(ctx context.Context, id uint64, step func(*handle, *draft.Draft) error) error {
	h := m.handle(id)
	if h == nil {
		return syscall.EBADF
	}
	c, err := m.claim(ctx, shared, target{node: h.file.node})
	if err != nil {
		return err
	}
	defer m.unclaim(c)
	m.mu.Lock()
	d := h.file.draft
	m.mu.Unlock()
	return step(h, d)
}

func (m *Mount) read(ctx context.Context, in *fuse.ReadIn, buffer []byte) (result fuse.ReadResult, err error) {
	buffer = buffer[:in.Size]
	err = m.withHandle(ctx, in.Fh, func(h *handle, d *draft.Draft) error {
		p, err := m.engine.reads.enter(ctx, m, buffer)
		if err != nil {
			return err
		}
		data, err := m.readFrom(ctx, h, d, buffer, int64(in.Offset))
		if err != nil {
			p.leave()
			return err
		}
		result = pooledResult{data, p}
		// go-fuse never calls Done on an empty result.
		if result.Size() == 0 {
			result.Done()
			result = fuse.ReadResultData(nil)
		}
		return nil
	})
	return result, err
}

func (m *Mount) readFrom(ctx context.Context, h *handle, d *draft.Draft, buffer []byte, offset int64) (*readahead.Data, error) {
	if d == nil {
		return m.readerOf(h).Read(ctx, buffer, offset)
	}
	n, err := d.ReadAt(ctx, buffer, offset)
	return &readahead.Data{Slices: [][]byte{buffer[:n]}}, err
}

// openReader counts as a read, since it fetches the first bytes.
func (m *Mount) openReader(ctx context.Context, key string, likelySize int64) (*readahead.Reader, error) {
	p, err := m.engine.reads.enter(ctx, m, nil)
	if err != nil {
		return nil, err
	}
	defer p.leave()
	return readahead.Open(m.ctx, ctx, m.engine.pool, m.store, key, likelySize)
}

func (m *Mount) readerOf(h *handle) *readahead.Reader {
	m.mu.Lock()
	defer m.mu.Unlock()
	object := h.file.object
	if h.reader == nil || h.reader.Object().Key != object.Key || h.reader.Object().ETag != object.ETag {
		h.closeReader()
		h.reader = readahead.New(m.ctx, m.engine.pool, m.store, object)
	}
	return h.reader
}

// pooledResult goes from the pool to the kernel with one writev and no copy of ours.
type pooledResult struct {
	data *readahead.Data
	pass *pass
}

func (r pooledResult) Slices() ([][]byte, fuse.Status) { return r.data.Slices, fuse.OK }
func (r pooledResult) Size() int                       { return fuse.ReadResultVector(r.data.Slices).Size() }

func (r pooledResult) Done() {
	r.data.Release()
	r.pass.leave()
}

func (r pooledResult) Bytes([]byte) ([]byte, fuse.Status) {
	return fuse.ReadResultVector(r.data.Slices).Bytes(nil)
}

func (m *Mount) write(ctx context.Context, in *fuse.WriteIn, data []byte) error {
	err := m.withHandle(ctx, in.Fh, func(h *handle, d *draft.Draft) error {
		if !h.writes {
			return syscall.EBADF
		}
		offset := int64(in.Offset)
		// The kernel's idea of the end may be older than the version that we opened.
		if in.Flags&syscall.O_APPEND != 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
			offset = draft.AtEnd
		}
		return d.WriteAt(ctx, data, offset)
	})
	// With direct I/O the kernel sends no fsync for these. O_SYNC includes the bit of O_DSYNC.
	if err == nil && in.Flags&syscall.O_DSYNC != 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
		return m.commit(ctx, in.Fh, (*draft.Draft).Sync)
	}
	return err
}

// commit runs a flush or a sync of the handle's draft. If the call is
// interrupted the upload goes on: a signal must not cost the data. The caller
// gets EIO, because Node and Java take EINTR from close for success.
func (m *Mount) commit(ctx context.Context, id uint64, how func(*draft.Draft, context.Context) error) error {
	result := make(chan error, 1)
	go func() {
		result <- m.withHandle(m.ctx, id, func(_ *handle, d *draft.Draft) error {
			if d == nil {
				return nil
			}
			return how(d, m.ctx)
		})
	}()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return fmt.Errorf("the caller got a signal, and the store is silent: %v", ctx.Err())
	}
}

// allocate sets the size and reserves nothing. If it refused, posix_fallocate
// would write to every block instead, and have all those zeros uploaded.
func (m *Mount) allocate(ctx context.Context, in *fuse.FallocateIn) error {
	if in.Mode&^unix.FALLOC_FL_KEEP_SIZE != 0 {
		return syscall.EOPNOTSUPP
	}
	return m.withHandle(ctx, in.Fh, func(h *handle, d *draft.Draft) error {
		if !h.writes {
			return syscall.EBADF
		}
		if err := m.store.Allows(true); err != nil || in.Mode != 0 {
			return err
		}
		return d.Extend(ctx, int64(in.Offset+in.Length))
	})
}

// truncate stores the file at once if the call came by path, since no close will follow.
func (m *Mount) truncate(ctx context.Context, n *node, in *fuse.SetAttrIn) error {
	id, byHandle := in.GetFh()
	if !byHandle {
		h, err := m.open(ctx, n, syscall.O_WRONLY)
		if err != nil {
			return err
		}
		defer m.release(h)
		id = h.id
	}
	return m.withHandle(ctx, id, func(h *handle, d *draft.Draft) error {
		if !h.writes {
			return syscall.EBADF
		}
		if err := d.Truncate(ctx, int64(in.Size)); err != nil || byHandle {
			return err
		}
		return d.Sync(ctx)
	})
}

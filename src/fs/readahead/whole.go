package readahead

import (
	"context"

	"s3mount.dev/fs/store"
)

// Whole is a small object that is fetched before anybody has opened it. It must end with either Reader or Release.
type Whole struct {
	pool   *Pool
	source Source
	object store.Object
	blocks [][]byte // until the chunk has them
	chunk  *chunk
}

// FitsWhole reports whether Open would fetch all of an object of this size, and anything at all.
func FitsWhole(size int64) bool { return size > 0 && size <= smallObject }

// ReserveWhole takes the memory for an object. It returns nil if that would leave open files less than half of the pool.
func ReserveWhole(pool *Pool, source Source, likely store.Object) *Whole {
	pool.mu.Lock()
	taken := len(pool.arena) - len(pool.free)*blockSize
	spare := int64(pool.limit*blockSize/2 - taken)
	pool.mu.Unlock()
	if likely.Size > spare {
		return nil
	}
	blocks := pool.take(likely.Size, true)
	if blocks == nil {
		return nil
	}
	return &Whole{pool: pool, source: source, object: likely, blocks: blocks}
}

// Fetch makes the request that Open would, and waits for the last byte. It gives store.ErrChanged if the object has another size by now.
func (w *Whole) Fetch(ctx context.Context) error {
	download, cancel := context.WithCancel(ctx)
	object, body, err := w.source.Open(download, w.object, smallObject)
	if err == nil && object.Size != w.object.Size {
		body.Close()
		err = store.ErrChanged
	}
	if err != nil {
		cancel()
		return err
	}
	w.object, w.chunk, w.blocks = object, startChunk(w.pool, w.blocks, 0, object.Size, body, cancel), nil
	return w.chunk.await(ctx, object.Size)
}

// Object is the version that was fetched.
func (w *Whole) Object() store.Object { return w.object }

// Reader hands the fetched bytes to a new reader, whose downloads end with ctx.
func (w *Whole) Reader(ctx context.Context) *Reader {
	r := New(ctx, w.pool, w.source, w.object)
	r.mu.Lock()
	defer r.mu.Unlock()
	first := r.streamAt(0, 0)
	first.chunks = append(first.chunks, w.chunk)
	return r
}

// Release returns the memory unused.
func (w *Whole) Release() {
	if w.chunk != nil {
		w.chunk.release()
	} else {
		w.pool.give(w.blocks)
	}
}

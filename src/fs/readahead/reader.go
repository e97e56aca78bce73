package readahead

import (
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"s3mount.dev/fs/store"
)

const (
	// An object up to smallObject is fetched whole by Open. Of a larger one
	// Open fetches only firstBytes, since its reader may go straight to a footer.
	smallObject = 1 << 20
	firstBytes  = 128 << 10
	// Parquet, ORC and zip are read from the end backwards: a length, then the footer.
	lastBytes = 64 << 10
	// A reader waits for one request at a time, which comes at the speed of one connection. So larger ones would stall it.
	maxChunk = 4 << 20
	maxAhead = 96 << 20
	// firstColumn is a guess at the length of a Parquet file's first column.
	firstColumn = 8 << 20
	// The kernel splits longer calls into reads of 1 MiB, less if the buffer is not aligned.
	maxRead  = 1 << 20
	longRead = maxRead - 64<<10
	// A run waits for the bytes that it has skipped until it has gone this much further.
	maxBehind = 4 << 20
	// Threads that share a descriptor each read a stream of their own.
	maxStreams = 16
)

// Reader reads one version of an object. It is safe for concurrent use.
type Reader struct {
	ctx    context.Context
	pool   *Pool
	source Source
	object store.Object
	idle   *time.Timer

	mu          sync.Mutex // never held while waiting
	streams     []*stream  // the most recently used is last
	kernelAhead int64
}

// usualLongRun is the shorter of the last two long runs before that of s, or 0.
func (r *Reader) usualLongRun(s *stream) int64 {
	var lengths []int64
	for _, other := range r.streams {
		if lengths = append(lengths, other.previous); other != s {
			lengths = append(lengths, other.longRun())
		}
	}
	lengths = slices.DeleteFunc(lengths, func(length int64) bool { return length == 0 })
	if len(lengths) == 0 {
		return 0
	}
	return slices.Min(lengths[max(len(lengths)-2, 0):])
}

// New returns a reader of object whose downloads end with ctx. It makes no request.
func New(ctx context.Context, pool *Pool, source Source, object store.Object) *Reader {
	r := &Reader{ctx: ctx, pool: pool, source: source, object: object}
	r.idle = time.AfterFunc(idleAfter, r.dropAll)
	return r
}

// Open returns a reader of the current version of an object. The request that
// finds the version also brings the first bytes. call bounds only Open itself.
func Open(ctx, call context.Context, pool *Pool, source Source, likely store.Object) (*Reader, error) {
	length := int64(firstBytes)
	if likely.Size <= smallObject {
		length = smallObject
	}
	download, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(call, cancel)
	object, body, err := source.Open(download, likely, length)
	stop()
	if err != nil {
		cancel()
		return nil, err
	}
	r := New(ctx, pool, source, object)
	length = min(length, object.Size)
	blocks := pool.take(length, true)
	if blocks == nil {
		body.Close()
		cancel()
		return r, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	first := r.streamAt(0, 0)
	first.chunks = append(first.chunks, startChunk(pool, blocks, 0, length, body, cancel))
	return r, nil
}

// BehindPageCache says that the reads come from the kernel's own read-ahead, which goes up to two reads beyond what is used.
func (r *Reader) BehindPageCache() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.kernelAhead = 2 * maxRead
}

// Object is the version that r reads.
func (r *Reader) Object() store.Object { return r.object }

// Data is the result of a read. It is valid until Release.
type Data struct {
	Slices [][]byte
	chunks []*chunk
}

// Release lets the pool reuse the memory.
func (d *Data) Release() {
	for _, c := range d.chunks {
		c.release()
	}
	d.chunks = nil
}

// Read returns up to len(spare) bytes, fewer only at the object's end. They
// are not copied; spare is written only when the pool is exhausted.
func (r *Reader) Read(ctx context.Context, spare []byte, start int64) (*Data, error) {
	end := min(start+int64(len(spare)), r.object.Size)
	if start >= end {
		return &Data{}, nil
	}
	data := &Data{chunks: r.plan(start, end)}
	at := start
	for _, c := range data.chunks {
		upTo := min(end, c.end)
		if err := c.await(ctx, upTo); err != nil {
			data.Release()
			return nil, err
		}
		data.Slices = c.appendSlices(data.Slices, at, upTo)
		at = upTo
	}
	if at < end {
		body := r.source.Range(ctx, r.object, at, end)
		defer body.Close()
		if _, err := io.ReadFull(body, spare[:end-at]); err != nil {
			data.Release()
			return nil, err
		}
		data.Slices = append(data.Slices, spare[:end-at])
	}
	return data, nil
}

// plan starts the downloads that a read calls for, and returns, held, the
// chunks that cover it from its start.
func (r *Reader) plan(start, end int64) []*chunk {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.idle.Reset(idleAfter)
	s := r.streamAt(start, end)
	// A failure from before this read says nothing about the present.
	if slices.ContainsFunc(s.chunks, (*chunk).failed) {
		s.dropBefore(r.object.Size)
	}
	if s.skipped > 0 && start >= s.skipped && end <= s.next && s.covers(start) {
		if start == s.skipped {
			s.skipped = end
		}
		return s.hold(start, end)
	}
	fetched := s.advance(start, end)
	// Not only at the origin itself: after fadvise, the kernel has begun the run on a page boundary.
	if start < s.origin+blockSize {
		// The page cache moves a read just past a header to the first byte. Then only the footer, read before, tells of a column.
		s.long = end-start >= longRead && (start > 0 || len(r.streams) > 1)
	}
	if start <= s.origin+maxRead {
		s.likelyEnd = s.origin + r.usualLongRun(s)
	}

	ahead := min(s.reach(start, r.kernelAhead), maxAhead, r.pool.share())
	length := min(max(ahead/4/blockSize*blockSize, blockSize), maxChunk)
	if ahead >= smallObject || s.long || start == 0 && r.object.Size <= smallObject {
		length = max(length, smallObject)
	}
	if len(s.chunks) > 0 {
		fetched = s.chunks[len(s.chunks)-1].end
	} else if footer := r.object.Size - lastBytes; footer > 0 && fetched > footer {
		if c := r.fetch(footer, r.object.Size, true); c != nil {
			s.chunks, fetched = append(s.chunks, c), c.end
		}
	}
	for fetched < r.object.Size && (fetched < end || fetched+length <= end+ahead) {
		upTo := min(max(fetched+length, end), r.object.Size)
		c := r.fetch(fetched, upTo, fetched >= end)
		if c == nil {
			break
		}
		s.chunks, fetched = append(s.chunks, c), upTo
	}
	return s.hold(start, end)
}

// fetch starts a download, or returns nil if the pool has no room for it.
func (r *Reader) fetch(start, end int64, ahead bool) *chunk {
	blocks := r.pool.take(end-start, ahead)
	if blocks == nil {
		return nil
	}
	ctx, cancel := context.WithCancel(r.ctx)
	return startChunk(r.pool, blocks, start, end, r.source.Range(ctx, r.object, start, end), cancel)
}

// streamAt returns the stream that a read belongs to, or a new one.
func (r *Reader) streamAt(start, end int64) *stream {
	for i, s := range slices.Backward(r.streams) {
		if start == s.next || s.covers(start) || s.skipsTo(start, end) {
			r.streams = append(slices.Delete(r.streams, i, i+1), s)
			return s
		}
	}
	if len(r.streams) == maxStreams {
		r.streams[0].dropBefore(r.object.Size)
		r.streams = slices.Delete(r.streams, 0, 1)
	} else {
		r.pool.addStreams(1)
	}
	s := &stream{origin: start, next: start}
	r.streams = append(r.streams, s)
	return s
}

func (r *Reader) dropAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.streams {
		s.dropBefore(r.object.Size)
	}
	r.pool.addStreams(-len(r.streams))
	r.streams = nil
}

// Close returns the reader's blocks. Reads under way finish.
func (r *Reader) Close() {
	r.idle.Stop()
	r.dropAll()
}

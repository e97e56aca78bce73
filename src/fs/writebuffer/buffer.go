// Package writebuffer holds a file while it is being changed: the bytes written so
// far, laid over the stored version that they change, and their way into S3.
//
// A failure is final. Once a write or an upload has failed, the buffer stores
// nothing more, so a file with a piece missing never replaces a whole one.
//
// Locking. Every call but State takes the buffer's lock, and may keep it across
// requests. A part that is being sent belongs to its goroutine: a call that
// needs its bytes waits for it first. mu guards only the State that is shown
// to others, so that stat never waits for an upload.
package writebuffer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
)

// Resources are what the buffers of a mount share.
type Resources struct {
	Store *store.Store
	Spool *spool.Spool
	Pool  *readahead.Pool
	// Slots has room for the parts that the engine may send at once.
	Slots chan struct{}
	// Requests bounds the requests that put a whole file, or begin or complete an upload.
	Requests *inflight.Client
}

// State is a buffer as seen from outside.
type State struct {
	// Base is the version last stored. Its ETag is empty if there is none.
	Base    store.Object
	Size    int64
	ModTime time.Time
	// Dirty is true while the buffer differs from Base.
	Dirty bool
	// StoredAt is when this buffer last changed the bucket.
	StoredAt time.Time
	Err      error
}

// Buffer is the content of one file that is open for writing. It is safe for concurrent use.
type Buffer struct {
	Resources
	layout
	ctx    context.Context
	cancel context.CancelFunc
	onFail func(key string, err error)
	lock   chan struct{} // a channel, so that a wait for it can be cancelled

	state         State
	inherited     int64  // how much of the base no truncation has cut off
	replacing     bool   // the file was emptied at open, so it depends on no version
	deferred      bool   // that emptying is the only change so far
	accessChecked bool   // the store would have taken the file while it was blank
	orphaned      bool   // the file has no name any more
	newKey        string // where to store it, if not in its base's place
	base          *readahead.Reader

	scratch *scratch
	local   extentSet // bytes that were put into scratch
	blocks  extentSet // local, in whole disk blocks
	charged atomic.Int64

	upload  func() (*store.Upload, error) // nil until a part is sent
	begun   atomic.Pointer[store.Upload]  // what upload returned, for those who cannot wait
	parts   map[int]*part
	sending []*part // the latest parts, oldest first

	mu    sync.Mutex
	shown State
}

// New returns a buffer of base, which has only a key if the file is new.
// Uploads end with ctx. onFail is called once if changes are lost.
func New(ctx context.Context, resources Resources, base store.Object, onFail func(key string, err error)) *Buffer {
	b := &Buffer{Resources: resources, layout: layoutFor(resources.Store), onFail: onFail, lock: make(chan struct{}, 1), inherited: base.Size, parts: map[int]*part{}}
	b.scratch = newScratch(b.Spool, b.Pool)
	b.ctx, b.cancel = context.WithCancel(ctx)
	b.state = State{Base: base, Size: base.Size, ModTime: base.ModTime}
	if base.ETag == "" {
		b.touch()
	}
	b.shown = b.state
	return b
}

// State does not wait for other calls.
func (b *Buffer) State() State {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.shown
}

// locked runs step alone, unless the buffer has failed or ctx ends first.
func (b *Buffer) locked(ctx context.Context, step func() error) error {
	select {
	case b.lock <- struct{}{}:
	default:
		select {
		case b.lock <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	defer func() {
		b.show()
		<-b.lock
	}()
	if b.state.Err != nil {
		return b.state.Err
	}
	return step()
}

// change is locked for steps whose failure loses data. An interrupted step has
// changed nothing and may be repeated.
func (b *Buffer) change(ctx context.Context, step func() error) error {
	return b.locked(ctx, func() error {
		err := b.restarting(step)
		if err == nil || errors.Is(err, context.Canceled) && b.ctx.Err() == nil {
			return err
		}
		return b.fail(err)
	})
}

// request runs step, which makes one request and waits for nothing else, when there is memory for it.
func request[T any](b *Buffer, step func() (T, error)) (none T, _ error) {
	permit, err := b.Requests.Acquire(b.ctx, nil)
	if err != nil {
		return none, err
	}
	defer permit.Release()
	return step()
}

func (b *Buffer) show() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.shown = b.state
}

func (b *Buffer) touch() {
	b.state.Dirty, b.state.ModTime, b.deferred = true, time.Now(), false
}

var errEnded = errors.New("the mount ended before the file was stored")

func (b *Buffer) fail(err error) error {
	if b.state.Err != nil {
		return b.state.Err
	}
	if b.ctx.Err() != nil {
		err = errEnded
	}
	b.state.Err = err
	b.show()
	if abortErr := b.free(); abortErr != nil {
		err = fmt.Errorf("%w (its unfinished multipart upload remains: %v)", err, abortErr)
	}
	if !b.orphaned {
		b.onFail(b.state.Base.Key, err)
	}
	return b.state.Err
}

// free gives up everything that the buffer holds.
func (b *Buffer) free() error {
	b.cancel()
	err := b.abort()
	b.emptySpool()
	b.closeBase()
	return err
}

// Close ends the buffer. Changes that were not committed are reported as lost.
func (b *Buffer) Close() {
	b.cancel()
	_ = b.locked(context.Background(), func() error {
		if b.state.Dirty {
			return b.fail(errEnded)
		}
		b.state.Err = errEnded
		return b.free()
	})
}

// Moved says that the committed file is now object.
func (b *Buffer) Moved(object store.Object) {
	_ = b.locked(context.Background(), func() error {
		object.Headers = b.state.Base.Headers
		b.state.Base, b.state.StoredAt = object, time.Now()
		b.closeBase()
		return nil
	})
}

// Orphan says that the file has lost its name. It can still be read and
// written, but is never stored.
func (b *Buffer) Orphan() {
	_ = b.locked(context.Background(), func() error {
		b.orphaned = true
		return nil
	})
}

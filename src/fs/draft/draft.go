// Package draft holds a file while it is being changed: the bytes written so
// far, laid over the stored version that they change, and their way into S3.
//
// A failure is final. Once a write or an upload has failed, the draft stores
// nothing more, so a file with a piece missing never replaces a whole one.
//
// Locking. Every call but State takes the draft's turn, and may keep it across
// requests. A part that is being sent belongs to its goroutine: a call that
// needs its bytes waits for it first. mu guards only the State that is shown
// to others, so that stat never waits for an upload.
package draft

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
)

// Resources are what the drafts of a mount share.
type Resources struct {
	Store *store.Store
	Spool *spool.Spool
	Pool  *readahead.Pool
	// Slots has room for the parts that the engine may send at once.
	Slots chan struct{}
}

// State is a draft as seen from outside.
type State struct {
	// Base is the version last stored. Its ETag is empty if there is none.
	Base    store.Object
	Size    int64
	ModTime time.Time
	// Dirty is true while the draft differs from Base.
	Dirty bool
	// StoredAt is when this draft last changed the bucket.
	StoredAt time.Time
	Err      error
}

// Draft is safe for concurrent use.
type Draft struct {
	Resources
	layout
	ctx    context.Context
	cancel context.CancelFunc
	onFail func(key string, err error)
	turn   chan struct{}

	state     State
	inherited int64  // how much of the base no truncation has cut off
	replacing bool   // the file was emptied at open, so it depends on no version
	deferred  bool   // that emptying is the only change so far
	rehearsed bool   // the store would have taken the file while it was blank
	orphaned  bool   // the file has no name any more
	newKey    string // where to store it, if not in its base's place
	base      *readahead.Reader

	file    *os.File // holds each byte at its own offset; made on first use
	local   extents  // bytes that were put into file
	blocks  extents  // local, in whole disk blocks
	charged atomic.Int64

	upload  func() (*store.Upload, error) // nil until a part is sent
	begun   atomic.Pointer[store.Upload]  // what upload returned, for those who cannot wait
	parts   map[int]*part
	sending []*part // the latest parts, oldest first

	mu    sync.Mutex
	shown State
}

// New returns a draft of base, which has only a key if the file is new.
// Uploads end with ctx. onFail is called once if changes are lost.
func New(ctx context.Context, resources Resources, base store.Object, onFail func(key string, err error)) *Draft {
	d := &Draft{Resources: resources, layout: layoutFor(resources.Store), onFail: onFail, turn: make(chan struct{}, 1), inherited: base.Size, parts: map[int]*part{}}
	d.ctx, d.cancel = context.WithCancel(ctx)
	d.state = State{Base: base, Size: base.Size, ModTime: base.ModTime}
	if base.ETag == "" {
		d.touch()
	}
	d.shown = d.state
	return d
}

// State does not wait for other calls.
func (d *Draft) State() State {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.shown
}

// inTurn runs step alone, unless the draft has failed or ctx ends first.
func (d *Draft) inTurn(ctx context.Context, step func() error) error {
	select {
	case d.turn <- struct{}{}:
	default:
		select {
		case d.turn <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	defer func() {
		d.show()
		<-d.turn
	}()
	if d.state.Err != nil {
		return d.state.Err
	}
	return step()
}

// change is inTurn for steps whose failure loses data. An interrupted step has
// changed nothing and may be repeated.
func (d *Draft) change(ctx context.Context, step func() error) error {
	return d.inTurn(ctx, func() error {
		err := d.restarting(step)
		if err == nil || errors.Is(err, context.Canceled) && d.ctx.Err() == nil {
			return err
		}
		return d.fail(err)
	})
}

func (d *Draft) show() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.shown = d.state
}

func (d *Draft) touch() {
	d.state.Dirty, d.state.ModTime, d.deferred = true, time.Now(), false
}

var errEnded = errors.New("the mount ended before the file was stored")

func (d *Draft) fail(err error) error {
	if d.state.Err != nil {
		return d.state.Err
	}
	if d.ctx.Err() != nil {
		err = errEnded
	}
	d.state.Err = err
	d.show()
	if abortErr := d.free(); abortErr != nil {
		err = fmt.Errorf("%w (its unfinished multipart upload remains: %v)", err, abortErr)
	}
	if !d.orphaned {
		d.onFail(d.state.Base.Key, err)
	}
	return d.state.Err
}

// free gives up everything that the draft holds.
func (d *Draft) free() error {
	d.cancel()
	err := d.abort()
	d.emptySpool()
	d.closeBase()
	return err
}

// Close ends the draft. Changes that were not committed are reported as lost.
func (d *Draft) Close() {
	d.cancel()
	_ = d.inTurn(context.Background(), func() error {
		if d.state.Dirty {
			return d.fail(errEnded)
		}
		d.state.Err = errEnded
		return d.free()
	})
}

// Moved says that the committed file is now object.
func (d *Draft) Moved(object store.Object) {
	_ = d.inTurn(context.Background(), func() error {
		object.Headers = d.state.Base.Headers
		d.state.Base, d.state.StoredAt = object, time.Now()
		d.closeBase()
		return nil
	})
}

// Orphan says that the file has lost its name. It can still be read and
// written, but is never stored.
func (d *Draft) Orphan() {
	_ = d.inTurn(context.Background(), func() error {
		d.orphaned = true
		return nil
	})
}

// Package walk notices threads that walk a tree of directories, and lists ahead for them: one
// flat listing, called a batch, stands for the listings of all directories that lie within it.
//
// An opendir is meant to see every write that ended before it. A batch is older than the opendirs
// that it serves, so it serves only a thread that can hardly have heard of a write since it was asked for:
// one that has done nothing but open and read directories, with no pause as long as a write takes,
// and has been shown no later listing. It serves each directory once.
package walk

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"s3mount.dev/fs/bucket"
)

const (
	// maxAge is for how long a batch is kept, and waited for.
	maxAge = time.Second
	// maxPause is less than S3 takes for any write. Near a faster store, a pause is half of its fastest answer.
	maxPause = 10 * time.Millisecond
	// maxBatches are kept for one mount, so that the threads of a pool can be in different places.
	maxBatches = 8
)

// Subtree is a flat listing, as from bucket.ListSubtree.
type Subtree interface {
	Page(path string) (bucket.Page, bool)
}

// Walks follows the threads that list one mount. It is safe for concurrent use.
type Walks struct {
	list func(ctx context.Context, root, from string) (Subtree, error)

	mu      sync.Mutex
	walkers map[uint32]*walker
	swept   time.Time // when idle walkers were last dropped
	batches []*batch  // oldest first
	pause   time.Duration
}

type batch struct {
	root, from string
	asked      time.Time
	done       chan struct{}
	subtree    Subtree // nil until done, after a failure, and once it is dropped
	served     map[string]bool
}

// New makes no request. list asks for the keys beneath root, beginning with the directory from.
func New(list func(ctx context.Context, root, from string) (Subtree, error)) *Walks {
	return &Walks{list: list, walkers: map[uint32]*walker{}, pause: maxPause}
}

// Open is a thread's opendir.
type Open struct {
	// Thread is 0 if callers cannot be told apart.
	Thread uint32
	Path   string
	// MayBeOld is true if the mount allows old listings anyway, so that pauses do not matter.
	MayBeOld bool
	// Holds reports whether a listing of the directory that was asked for at that time may still be used, as far as the mount knows.
	Holds func(asked time.Time) bool
}

// Take returns the whole listing of a directory if the thread is walking, and a batch has it. It may
// ask for a batch, and wait. Otherwise the caller lists the directory itself, and tells Listed.
func (ws *Walks) Take(ctx context.Context, o Open) (page bucket.Page, ok bool) {
	if o.Thread == 0 && !o.MayBeOld {
		return page, false
	}
	ws.mu.Lock()
	defer ws.mu.Unlock()
	w := ws.walker(o.Thread)
	if !w.visit(o.Path) {
		return page, false
	}
	defer func() { w.active = time.Now() }()
	for _, b := range slices.Backward(slices.Clone(ws.batches)) {
		if !within(o.Path, b.root) || !o.MayBeOld && b.asked.Before(w.since) || !o.Holds(b.asked) {
			continue
		}
		if b.served[o.Path] {
			return page, false
		}
		if b.from == b.root || b.from+"/" <= o.Path+"/" {
			ws.await(ctx, b)
		}
		if page, ok = b.serve(w, o); ok {
			return page, true
		}
	}
	if ctx.Err() != nil || !w.mayAsk() {
		return page, false
	}
	b := ws.ask(w, o.Path)
	ws.await(ctx, b)
	return b.serve(w, o)
}

// Listed notes the first page of a directory that a thread has just got from S3.
func (ws *Walks) Listed(thread uint32, page bucket.Page) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.pause = min(ws.pause, time.Since(page.Began)/2)
	if w := ws.walkers[thread]; w != nil {
		w.saw(page, page.Began)
		w.active = time.Now()
	}
}

// Answered notes how long the store has taken for a lookup, which may be far less than for any listing.
func (ws *Walks) Answered(took time.Duration) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.pause = min(ws.pause, took/2)
}

// Read notes that a thread has read from a directory.
func (ws *Walks) Read(thread uint32) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.walkers[thread] != nil {
		ws.walker(thread)
	}
}

// walker notes that a thread is active, and whether it has paused.
func (ws *Walks) walker(thread uint32) *walker {
	now := time.Now()
	if now.Sub(ws.swept) > maxAge {
		maps.DeleteFunc(ws.walkers, func(_ uint32, w *walker) bool { return now.Sub(w.active) > maxAge })
		ws.swept = now
	}
	w := ws.walkers[thread]
	if w == nil || now.Sub(w.active) > maxAge {
		w = &walker{}
		ws.walkers[thread] = w
	}
	if now.Sub(w.active) >= ws.pause {
		w.since = now
	}
	w.active = now
	return w
}

// ask starts a batch that begins with dir. For a walker that goes against the order of keys, it begins at the root.
func (ws *Walks) ask(w *walker, dir string) *batch {
	b := &batch{root: w.root, from: dir, asked: time.Now(), done: make(chan struct{}), served: map[string]bool{}}
	if dir+"/" < w.from+"/" {
		b.from = w.root
	}
	w.batch, w.from = b, b.from
	if ws.batches = append(ws.batches, b); len(ws.batches) > maxBatches {
		ws.drop(ws.batches[0])
	}
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), maxAge)
		defer cancel()
		subtree, err := ws.list(ctx, b.root, b.from)
		ws.mu.Lock()
		if err == nil && slices.Contains(ws.batches, b) {
			b.subtree = subtree
		}
		close(b.done)
		ws.mu.Unlock()

		<-ctx.Done()
		ws.mu.Lock()
		defer ws.mu.Unlock()
		ws.drop(b)
	}()
	return b
}

func (ws *Walks) drop(b *batch) {
	b.subtree, ws.batches = nil, slices.DeleteFunc(ws.batches, func(other *batch) bool { return other == b })
}

// await lets go of the mutex while the batch is on its way.
func (ws *Walks) await(ctx context.Context, b *batch) {
	if b.subtree != nil {
		return
	}
	ws.mu.Unlock()
	defer ws.mu.Lock()
	select {
	case <-b.done:
	case <-ctx.Done():
	}
}

func (b *batch) serve(w *walker, o Open) (page bucket.Page, ok bool) {
	if b.subtree == nil || b.served[o.Path] || time.Since(b.asked) >= maxAge || !o.Holds(b.asked) {
		return page, false
	}
	if page, ok = b.subtree.Page(o.Path); ok {
		b.served[o.Path] = true
		w.saw(page, b.asked)
	}
	return page, ok
}

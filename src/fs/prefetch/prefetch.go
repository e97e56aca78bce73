// Package prefetch fetches small files before they are opened, while a program goes through a directory in the order of its listing.
//
// A prefetch is the GET that the open would have made, made early. So it serves only where an open may be as old as the TTL.
package prefetch

import (
	"context"
	"path"
	"slices"
	"sync"
	"time"

	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

const (
	// maxAhead is how many files may be fetched ahead of one reader, and maxFiles how many a mount may hold.
	maxAhead = 32
	maxFiles = 8 * maxAhead
	// maxDirs is how many directories are followed at once.
	maxDirs = 16
	// A file that is opened this soon after its request shows that the reader could use more.
	soon = 250 * time.Millisecond

	// Each directory pays for its prefetches from a credit, which bounds the waste. It begins with firstCredit. A file that is
	// used earns back its price, and twice that if it is used soon. An open in order that had to ask for itself earns retryCredit.
	firstCredit = 4
	retryCredit = 1.0 / 8
)

// Config is what a Prefetcher works with.
type Config struct {
	Tree   *tree.Tree
	Store  *store.Store
	Source readahead.Source
	Pool   *readahead.Pool
	Reads  *inflight.Client
	// KeepFor is how long a file waits for its open, and a directory for its next.
	KeepFor time.Duration
}

// Prefetcher serves one mount.
type Prefetcher struct {
	config Config
	ctx    context.Context

	mu    sync.Mutex // taken before the tree's, and never held while waiting
	dirs  []*dir     // the most recently used is last
	files map[*tree.Node]*file
}

// dir is a directory whose opens are being followed.
type dir struct {
	order
	node   *tree.Node
	credit float64
	idle   *time.Timer
}

// file is a prefetch that no open has claimed yet. One that has failed stays too, so that it is not repeated.
type file struct {
	key     string
	pattern pattern
	asked   time.Time
	expiry  *time.Timer
	cancel  context.CancelFunc
	done    chan struct{}
	content *readahead.Whole // set before done is closed, and nil after a failure
}

// New returns a Prefetcher whose requests end with ctx.
func New(ctx context.Context, c Config) *Prefetcher {
	return &Prefetcher{config: c, ctx: ctx, files: map[*tree.Node]*file{}}
}

// Open is told of each open of n, at key, that is about to make a GET. If a prefetch can stand in for that,
// it returns a reader, and when its request was made. Otherwise the reader is nil. It may start further prefetches.
func (p *Prefetcher) Open(ctx context.Context, n *tree.Node, key string) (reader *readahead.Reader, asked time.Time) {
	t := p.config.Tree
	began := time.Now()
	// Without AfterTTL and a TTL, not even the newest GET can serve another open.
	if !t.ProofHolds(began) {
		return nil, time.Time{}
	}
	f := p.claim(n)
	if f != nil && (f.key != key || !t.ProofHolds(f.asked)) {
		p.discard(f)
		f = nil
	}
	d := p.follow(n, key, f)
	if f == nil {
		return nil, time.Time{}
	}
	select {
	case <-f.done:
	case <-ctx.Done():
		p.discard(f)
		return nil, time.Time{}
	}
	// If the tree knows another version, as after a change by this mount, only S3 can say which is the later.
	if f.content == nil || f.content.Object().ETag != t.Version(n, key).ETag {
		p.discard(f)
		return nil, time.Time{}
	}
	p.config.Store.CountHit(store.PrefetchCache, f.content.Object().Size)
	p.reward(d, key, f.pattern, began.Sub(f.asked) < soon)
	return f.content.Reader(p.ctx), f.asked
}

// claim takes the prefetch of n, if there is one. The caller must use or discard it.
func (p *Prefetcher) claim(n *tree.Node) *file {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := p.files[n]
	if f != nil {
		delete(p.files, n)
		f.expiry.Stop()
	}
	return f
}

// discard frees a claimed file.
func (p *Prefetcher) discard(f *file) {
	p.config.Store.CountMiss(store.PrefetchCache)
	f.cancel()
	go func() {
		if <-f.done; f.content != nil {
			f.content.Release()
		}
	}()
}

// follow records an open, for which f has been fetched unless it is nil. If it has not, and the open is in order, it fetches ahead.
func (p *Prefetcher) follow(n *tree.Node, key string, f *file) *dir {
	p.mu.Lock()
	defer p.mu.Unlock()
	d := p.dirOf(p.config.Tree.Dentry(n).Dir)
	index, known := d.note(path.Base(key), func() []string { return p.config.Tree.FileNames(d.node) })
	if !known || f != nil {
		return d
	}
	if found, ok := d.detect(index); ok {
		d.earn(retryCredit)
		p.fetchAfter(d, key, found)
	}
	return d
}

// reward goes on after the file at key, whose prefetch was used.
func (p *Prefetcher) reward(d *dir, key string, by pattern, usedSoon bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if d.earn(1); usedSoon {
		d.earn(1)
	}
	p.fetchAfter(d, key, by)
}

func (d *dir) earn(credit float64) { d.credit = min(d.credit+credit, maxAhead) }

// dirOf begins to follow a directory, if need be in place of the one that was used longest ago.
func (p *Prefetcher) dirOf(n *tree.Node) *dir {
	var d *dir
	if i := slices.IndexFunc(p.dirs, func(d *dir) bool { return d.node == n }); i >= 0 {
		d = p.dirs[i]
		p.forget(d)
		d.idle.Reset(p.config.KeepFor)
	} else {
		if len(p.dirs) == maxDirs {
			p.forget(p.dirs[0])
		}
		d = &dir{node: n, credit: firstCredit}
		d.idle = time.AfterFunc(p.config.KeepFor, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.forget(d)
		})
	}
	p.dirs = append(p.dirs, d)
	return d
}

func (p *Prefetcher) forget(d *dir) {
	d.idle.Stop()
	p.dirs = slices.DeleteFunc(p.dirs, func(other *dir) bool { return other == d })
}

// fetchAfter starts the prefetches of the files that follow the one at key, as far as credit and memory allow.
func (p *Prefetcher) fetchAfter(d *dir, key string, by pattern) {
	t := p.config.Tree
	prefix, opened := path.Split(key)
	index, known := slices.BinarySearch(d.names, opened)
	if !known {
		return
	}
	ahead := 0
	for name := range d.walk(index, 1, by) {
		if ahead++; ahead > maxAhead || d.credit < 1 {
			return
		}
		n := t.Child(tree.Dentry{Dir: d.node, Name: name})
		if n == nil || n.IsDir() || p.files[n] != nil || d.isRecent(name) || t.Proved(n) {
			continue
		}
		likely := t.Version(n, prefix+name)
		if _, buffered := t.StoredAttr(n); buffered || !readahead.FitsWhole(likely.Size) {
			continue
		}
		if !p.start(n, likely, by) {
			return
		}
		d.credit--
	}
}

// start reports whether there was room for the prefetch.
func (p *Prefetcher) start(n *tree.Node, likely store.Object, by pattern) bool {
	permit := p.config.Reads.AcquireSpare()
	if permit == nil {
		return false
	}
	content := readahead.ReserveWhole(p.config.Pool, p.config.Source, likely)
	if content == nil {
		permit.Release()
		return false
	}
	if len(p.files) == maxFiles {
		p.dropOldest()
	}
	// The limit also keeps an open from waiting out the retries of a prefetch before its own.
	ctx, cancel := context.WithTimeout(store.WithoutWarnings(p.ctx), p.config.KeepFor)
	f := &file{key: likely.Key, pattern: by, asked: time.Now(), cancel: cancel, done: make(chan struct{})}
	f.expiry = time.AfterFunc(p.config.KeepFor, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.files[n] == f {
			p.drop(n)
		}
	})
	p.files[n] = f
	go func() {
		defer close(f.done)
		defer permit.Release()
		defer cancel()
		// After a failure the open asks for itself, and hears the cause.
		if content.Fetch(ctx) == nil {
			f.content = content
		} else {
			content.Release()
		}
	}()
	return true
}

// dropOldest makes room. The oldest file is most likely one that the reader has skipped.
func (p *Prefetcher) dropOldest() {
	var oldest *tree.Node
	for n, f := range p.files {
		if oldest == nil || f.asked.Before(p.files[oldest].asked) {
			oldest = n
		}
	}
	p.drop(oldest)
}

func (p *Prefetcher) drop(n *tree.Node) {
	f := p.files[n]
	delete(p.files, n)
	f.expiry.Stop()
	p.discard(f)
}

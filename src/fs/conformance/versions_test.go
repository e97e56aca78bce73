package conformance

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"time"
)

// longAgo is before every version.
var longAgo time.Time

// version is one state of a key.
type version struct {
	number  int
	exists  bool
	content []byte
	// The rest is guarded by the ledger. A version is doomed once its replacement has begun, and ended once that is done.
	doomed bool
	ended  time.Time
}

func (v *version) String() string {
	if !v.exists {
		return fmt.Sprintf("v%d (absent)", v.number)
	}
	return fmt.Sprintf("v%d (%d bytes)", v.number, len(v.content))
}

// bytesAt is what a read gives: fewer bytes than asked for only at the end.
func (v *version) bytesAt(offset, length int64) []byte {
	size := int64(len(v.content))
	return v.content[min(offset, size):min(offset+length, size)]
}

// ledger has every version of every key, and says which of them a mount may show.
type ledger struct {
	mu       sync.Mutex
	count    int
	versions map[string][]*version
	// refreshed is when the last refresh began, and changed when the mount last finished a change of each key.
	refreshed time.Time
	changed   map[string]time.Time
}

func newLedger(keys []string) *ledger {
	l := &ledger{versions: map[string][]*version{}, changed: map[string]time.Time{}}
	for _, key := range keys {
		l.versions[key] = []*version{{}}
	}
	return l
}

// replace records that write gives a key new content, or removes it if that is nil. One key has one writer at a time.
func (l *ledger) replace(key string, content []byte, write func()) *version {
	old := l.latest(key)
	l.mu.Lock()
	l.count++
	v := &version{number: l.count, exists: content != nil, content: content}
	old.doomed, l.versions[key] = true, append(l.versions[key], v)
	l.mu.Unlock()
	write()
	l.mu.Lock()
	defer l.mu.Unlock()
	old.ended = time.Now()
	return v
}

// replaced records a change that the mount itself has made. It must show at once.
func (l *ledger) replaced(key string, content []byte) *version {
	v := l.replace(key, content, func() {})
	l.mu.Lock()
	defer l.mu.Unlock()
	l.changed[key] = time.Now()
	return v
}

// refresh records that drop makes the mount forget all that it has cached.
func (l *ledger) refresh(drop func()) {
	began := time.Now()
	drop()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refreshed = began
}

func (l *ledger) latest(key string) *version {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.versions[key][len(l.versions[key])-1]
}

// horizon is the earliest moment whose state a call that begins now may show, if its answer may be so old.
func (l *ledger) horizon(key string, age time.Duration) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.MaxFunc([]time.Time{time.Now().Add(-age), l.refreshed, l.changed[key]}, time.Time.Compare)
}

// since returns the versions that the key has had from a moment on.
func (l *ledger) since(key string, moment time.Time) candidates {
	l.mu.Lock()
	defer l.mu.Unlock()
	return candidates(l.versions[key]).where(func(v *version) bool { return v.ended.IsZero() || v.ended.After(moment) })
}

// anyDoomed reports whether S3 may have lost one of these versions.
func (l *ledger) anyDoomed(c candidates) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(c, func(v *version) bool { return v.doomed })
}

// candidates are the versions that could explain what has been seen. If none is left, the mount was wrong.
type candidates []*version

func (c candidates) where(keep func(*version) bool) candidates {
	return slices.DeleteFunc(slices.Clone(c), func(v *version) bool { return !keep(v) })
}

func (c candidates) existing(exists bool) candidates {
	return c.where(func(v *version) bool { return v.exists == exists })
}

func (c candidates) ofSize(size int64) candidates {
	return c.where(func(v *version) bool { return v.exists && int64(len(v.content)) == size })
}

func (c candidates) giving(got []byte, offset, length int64) candidates {
	return c.where(func(v *version) bool { return bytes.Equal(v.bytesAt(offset, length), got) })
}

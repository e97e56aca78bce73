// Package dircache remembers what listings and lookups have said of the names in
// directories, within a number of bytes. Unlike the tree, it can hold names that
// the kernel does not know, and names that do not exist.
//
// It does not decide how old an answer may be: each comes with the time when it was asked for.
package dircache

import (
	"container/list"
	"slices"
	"sync"
	"time"
	"unsafe"

	"s3mount.dev/fs/bucket"
)

// itemBytes is about what an item takes, with its timer and its places in the queue and the directory.
const itemBytes = 512

// Cache is the room that the directories of all mounts share. When it is full, the oldest item goes.
type Cache struct {
	size int64

	mu    sync.Mutex // also guards every Dir
	used  int64
	queue list.List // of *item, oldest first
}

// New allows size bytes.
func New(size int64) *Cache { return &Cache{size: size} }

// Used returns the bytes that are taken.
func (c *Cache) Used() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.used
}

// Dir is what is remembered of one directory.
type Dir struct {
	cache *Cache
	pages []*item
	notes map[string]*item
	// changed is when a name last changed. Nothing that was asked for until void is taken any more.
	changed, void time.Time
}

// item is a page of a listing, or else a note on one name, which overrules older pages.
type item struct {
	dir  *Dir
	at   time.Time
	page *bucket.Page
	name string
	// absent is true if the name did not exist. Otherwise it has changed, and nothing is known of it.
	absent bool

	bytes  int64
	place  *list.Element // nil once it is dropped
	expiry *time.Timer
}

// NewDir remembers nothing yet.
func (c *Cache) NewDir() *Dir { return &Dir{cache: c} }

// AddPage keeps a page for at most ttl. Nobody may change its children afterwards.
func (d *Dir) AddPage(page bucket.Page, ttl time.Duration) {
	it := &item{dir: d, at: page.Self.Asked, page: &page, bytes: int64(cap(page.Children)) * int64(unsafe.Sizeof(bucket.Child{}))}
	for _, c := range page.Children {
		it.bytes += int64(max(len(c.Object.Key), len(page.Prefix)+len(c.Name)) + len(c.Object.ETag))
	}
	d.cache.mu.Lock()
	defer d.cache.mu.Unlock()
	if it.at.After(d.void) {
		d.pages = append(d.pages, it)
		d.cache.add(it, ttl)
	}
}

// AddAbsent keeps for at most ttl that a lookup, asked for at that time, has found nothing.
func (d *Dir) AddAbsent(name string, asked time.Time, ttl time.Duration) {
	d.cache.mu.Lock()
	defer d.cache.mu.Unlock()
	if note := d.notes[name]; asked.After(d.void) && (note == nil || asked.After(note.at)) {
		d.note(&item{dir: d, at: asked, name: name, absent: true}, ttl)
	}
}

// Change makes all that was asked so far say nothing of one name. A page that is
// still on its way stays of use for the other names if it is expected, or if there are pages already.
func (d *Dir) Change(name string, pageExpected bool, ttl time.Duration) {
	d.cache.mu.Lock()
	defer d.cache.mu.Unlock()
	d.changed = time.Now()
	if len(d.pages) > 0 || pageExpected {
		d.note(&item{dir: d, at: d.changed, name: name}, ttl)
		return
	}
	if note := d.notes[name]; note != nil {
		note.drop()
	}
	d.void = d.changed
}

// Clear drops everything, also what is still on its way.
func (d *Dir) Clear() {
	d.cache.mu.Lock()
	defer d.cache.mu.Unlock()
	for _, note := range d.notes {
		note.drop()
	}
	d.voidUntil(time.Now())
}

// Answer is the latest that is remembered of a name. With neither Found nor Absent, S3 has to be asked.
type Answer struct {
	Found, Absent bool
	// Entry has only its time unless the name was found.
	bucket.Entry
	// Page is the latest one that reaches over the name, or nil.
	Page *bucket.Page
}

// Find looks a name up.
func (d *Dir) Find(name string) (a Answer) {
	d.cache.mu.Lock()
	defer d.cache.mu.Unlock()
	for _, it := range d.pages {
		if it.at.After(a.Asked) && it.page.Spans(name) {
			a.Page, a.Asked = it.page, it.at
		}
	}
	if note := d.notes[name]; note != nil && !note.at.Before(a.Asked) {
		a.Absent, a.Asked = note.absent, note.at
	} else if a.Page != nil {
		if e, found := a.Page.Find(name); found {
			a.Found, a.Entry = true, e
		} else {
			a.Absent = a.Page.RulesOut(name)
		}
	}
	return a
}

// Listing returns all pages of the latest listing that is whole, unless a name has changed since it began.
func (d *Dir) Listing() (whole []bucket.Page) {
	d.cache.mu.Lock()
	defer d.cache.mu.Unlock()
	latest := d.changed
	for i, first := range d.pages {
		if first.page.After != "" || !first.at.After(latest) {
			continue
		}
		var pages []bucket.Page
		for _, it := range d.pages[i:] {
			if it.page.Began.Equal(first.at) && it.page.Number == len(pages) {
				pages = append(pages, *it.page)
			}
		}
		if len(pages) > 0 && pages[len(pages)-1].Last {
			whole, latest = pages, first.at
		}
	}
	return whole
}

// note puts it in the place of the name's earlier note.
func (d *Dir) note(it *item, ttl time.Duration) {
	if earlier := d.notes[it.name]; earlier != nil {
		d.cache.remove(earlier)
	} else if d.notes == nil {
		d.notes = map[string]*item{}
	}
	it.bytes, d.notes[it.name] = int64(len(it.name)), it
	d.cache.add(it, ttl)
}

func (d *Dir) voidUntil(at time.Time) {
	if at.After(d.void) {
		d.void = at
	}
	d.dropPages(func(it *item) bool { return !it.at.After(at) })
}

// dropPages also frees the notes of changes once they have no page left to overrule.
func (d *Dir) dropPages(chosen func(*item) bool) {
	had := len(d.pages)
	d.pages = slices.DeleteFunc(d.pages, func(it *item) bool {
		if chosen(it) {
			d.cache.remove(it)
		}
		return it.place == nil
	})
	if had == 0 || len(d.pages) > 0 {
		return
	}
	for _, note := range d.notes {
		if !note.absent {
			note.drop()
		}
	}
}

// drop takes an item out of its directory. The pages that a note has overruled go with it.
func (it *item) drop() {
	d := it.dir
	if it.page != nil {
		d.dropPages(func(other *item) bool { return other == it })
		return
	}
	d.cache.remove(it)
	// A map never shrinks.
	if delete(d.notes, it.name); len(d.notes) == 0 {
		d.notes = nil
	}
	d.voidUntil(it.at)
}

func (c *Cache) add(it *item, ttl time.Duration) {
	it.bytes += itemBytes
	it.place, c.used = c.queue.PushBack(it), c.used+it.bytes
	it.expiry = time.AfterFunc(ttl, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if it.place != nil {
			it.drop()
		}
	})
	for c.used > c.size {
		c.queue.Front().Value.(*item).drop()
	}
}

func (c *Cache) remove(it *item) {
	it.expiry.Stop()
	c.queue.Remove(it.place)
	it.place, c.used = nil, c.used-it.bytes
}

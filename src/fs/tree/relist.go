package tree

import (
	"time"

	"s3mount.dev/fs/bucket"
)

// A program that lists a directory and then works through its files soon outlasts the TTL, or the
// limit on nodes, and would pay a lookup for each file. So while that goes on, one page of the listing is
// asked for again, and answers those lookups. With AfterTTL that goes for any directory, and for absent names too.

const (
	// relistAfter is how many lookups make a streak, and how many a page has to answer to have been worth its request.
	relistAfter = 3
	// cheapListing is how many names can be listed in about the time of one lookup.
	cheapListing = 100
	// busyPage is how many lookups a page must have answered to be renewed before it expires.
	busyPage = 8
	// maxPatience bounds the lookups between two pages where pages are of no use, as with random names in a huge directory.
	maxPatience = 256
)

// streak counts lookups that each came within a TTL of the last.
type streak struct {
	lookups int
	last    time.Time
}

func (s *streak) add(ttl time.Duration) {
	now := time.Now()
	if now.Sub(s.last) > ttl {
		s.lookups = 0
	}
	s.lookups, s.last = s.lookups+1, now
}

// relisting decides when a page of one directory is worth asking for.
type relisting struct {
	streak
	pending *Relist
	// Since the last page was asked for, so many lookups were answered and so many were not.
	served, missed int
	// patience is how many must be missed before the next page, unless the last was worth its request.
	patience int
	// cheap and large are what the last listing from the start has shown of the directory's size.
	cheap, large bool
}

// Relist asks for one page of a listing. Its result must be given to Relisted, even after a failure.
type Relist struct {
	dir *Node
	// Path is the directory's, and After the name after which to begin, if any.
	Path, After string
	// Done is closed by Relisted, which sets Err first.
	Done chan struct{}
	Err  error
}

// relistAhead notes a lookup that was answered, and asks for the page that the next ones will need. page spans the name, or is nil.
func (t *Tree) relistAhead(d Dentry, page *bucket.Page) *Relist {
	l := d.Dir.listed
	l.served++
	switch {
	case page == nil || l.pending != nil:
		return nil
	case l.served >= busyPage && t.validity(page.Self.Asked) < t.freshness.TTL/3:
		return t.relistAt(d)
	case l.served > bucket.PageSize/2 && !page.Last:
		if next := l.names.Find(page.End() + "\x00").Page; next == nil || t.validity(next.Self.Asked) == 0 {
			return t.relist(d.Dir, page.End())
		}
	}
	return nil
}

// relistNow notes a lookup that no page spans. It returns the page to wait for, if any, and whether that has yet to be asked for.
func (t *Tree) relistNow(d Dentry) (r *Relist, start bool) {
	l := d.Dir.listed
	if l.missed++; l.pending != nil {
		if l.pending.After < d.Name {
			return l.pending, false
		}
		return nil, false
	}
	inStreak := l.lookups >= relistAfter || t.freshness.AfterTTL && l.lookups > 1
	// A program that takes its files from many small directories is seldom long in one.
	if l.cheap && t.streak.lookups >= relistAfter || inStreak && (l.served >= relistAfter || l.missed > l.patience) {
		return t.relistAt(d), true
	}
	return nil, false
}

// relistAt asks for a page that has the name.
func (t *Tree) relistAt(d Dentry) *Relist {
	if d.Dir.listed.large {
		return t.relist(d.Dir, bucket.Before(d.Name))
	}
	return t.relist(d.Dir, "")
}

func (t *Tree) relist(dir *Node, after string) *Relist {
	l := dir.listed
	if l.served >= relistAfter {
		l.patience = 0
	}
	l.served, l.missed, l.patience = 0, 0, min(2*l.patience+1, maxPatience)
	l.pending = &Relist{dir: dir, Path: dir.path(), After: after, Done: make(chan struct{})}
	return l.pending
}

// Relisted remembers the page. It confirms the nodes in it that have not changed, and the directories above them.
func (t *Tree) Relisted(r *Relist, page bucket.Page, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer close(r.Done)
	if r.dir.listed.pending, r.Err = nil, err; err != nil {
		r.dir.listed.cheap = false
		return
	}
	asked := page.Self.Asked
	if !t.remember(r.dir, r.Path, page, true) || page.Empty || !asked.After(r.dir.shrunk) {
		return
	}
	r.dir.markers.ForeignInside = r.dir.markers.ForeignInside || page.ForeignMarkers
	confirm := func(n *Node, e bucket.Entry) { n.relisted = !n.outranks(e.Asked) && t.learn(n, e) }
	for _, c := range page.Children {
		if n := r.dir.children[c.Name]; n != nil && n.file == nil && n.etag == c.Object.ETag && page.Spans(c.Name) {
			confirm(n, c.Entry)
		}
	}
	for n := r.dir; !n.IsRoot(); n = n.parent {
		confirm(n, bucket.Entry{Dir: true, Asked: asked})
	}
}

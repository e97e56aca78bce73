package tree

import (
	"time"

	"s3mount.dev/fs/bucket"
)

// A program that lists a directory and then opens its files soon outlasts the
// TTL, and would pay a lookup for each file. So while that goes on, the listing
// is repeated in the background, and answers those lookups.

// relistAfter is how many files must be looked up again, each within a TTL of the last.
const relistAfter = 3

// listedDir is the recent use of a directory that has been listed.
type listedDir struct {
	lookups    int
	lastLookup time.Time
	relisted   time.Time // when the listing was last repeated
	served     int       // lookups that it has answered since
	relisting  bool
}

// Relist asks for one page of a listing. Its result must be given to Relisted, even after a failure.
type Relist struct {
	dir *Node
	// Path is the directory's, and After the name after which to begin, if any.
	Path, After string
}

// noteLookup reports whether a repeated listing has the answer for n. Each answer
// is used once: if the kernel asks again within the TTL, it wants to be sure.
func (t *Tree) noteLookup(n *Node) (known bool, relist *Relist) {
	known = n.relisted && t.validity(n.asked) > 0
	l := n.parent.listed
	if l == nil || n.IsDir() {
		return known, nil
	}
	if time.Since(l.lastLookup) > t.freshness.TTL {
		l.lookups = 0
	}
	l.lookups++
	l.lastLookup = time.Now()
	if known {
		l.served++
	}
	aging := time.Since(l.relisted) > t.freshness.TTL*2/3
	pageUsedUp := !known && l.served > bucket.PageSize/2
	if l.lookups >= relistAfter && !l.relisting && (aging || pageUsedUp) {
		l.relisted, l.served, l.relisting = time.Now(), 0, true
		relist = &Relist{dir: n.parent, Path: n.parent.path()}
		if len(n.parent.children) > bucket.PageSize {
			relist.After = n.name
		}
	}
	return known, relist
}

// Relisted confirms the files of the page that have not changed, and the directories above them.
func (t *Tree) Relisted(r *Relist, page bucket.Page) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r.dir.listed.relisting = false
	asked := page.Self.Asked
	if len(page.Children) == 0 || !asked.After(r.dir.shrunk) || r.dir.path() != r.Path {
		return
	}
	confirm := func(n *Node, e bucket.Entry) { n.relisted = !n.outranks(e.Asked) && t.learn(n, e) }
	for _, c := range page.Children {
		if n := r.dir.children[c.Name]; n != nil && n.file == nil && n.etag == c.Object.ETag {
			confirm(n, c.Entry)
		}
	}
	for n := r.dir; !n.IsRoot() && n.attached(); n = n.parent {
		confirm(n, bucket.Entry{Dir: true, Asked: asked})
	}
}

package engine

import (
	"time"

	"s3mount.dev/fs/store"
)

// A program that lists a directory and then opens its files soon outlasts the
// TTL, and would pay a lookup for each file. So while that goes on, the listing
// is repeated in the background, and answers those lookups.

const (
	// walkAfter is how many files must be looked up again, each within a TTL of the last.
	walkAfter = 3
	pageSize  = 1000
)

// walk is a listed directory's recent lookups. It is guarded by m.mu.
type walk struct {
	steps    int
	lastStep time.Time
	renewed  time.Time // when the listing was last repeated
	served   int       // lookups that it has answered since
	renewing bool
}

// walkTo notes a lookup of n, and reports whether a repeated listing has the
// answer. Each answer is used once: if the kernel asks again within the TTL, it
// wants to be sure. It needs m.mu.
func (m *Mount) walkTo(n *node) bool {
	known := n.renewed && m.validity(n.asked) > 0
	w := n.parent.walk
	if w == nil || n.isDir() {
		return known
	}
	ttl := m.settings.cacheTTL()
	if time.Since(w.lastStep) > ttl {
		w.steps = 0
	}
	w.steps++
	w.lastStep = time.Now()
	if known {
		w.served++
	}
	aging := time.Since(w.renewed) > ttl*2/3
	pageUsedUp := !known && w.served > pageSize/2
	if w.steps >= walkAfter && !w.renewing && (aging || pageUsedUp) {
		w.renewed, w.served, w.renewing = time.Now(), 0, true
		query := store.Query{Prefix: m.dirKey(target{node: n.parent}.path()), Shallow: true}
		if len(n.parent.children) > pageSize {
			query.After = query.Prefix + n.name
		}
		go m.renew(n.parent, query)
	}
	return known
}

// renew confirms the files of one page that have not changed, and the directories above them.
func (m *Mount) renew(dir *node, query store.Query) {
	fetch := m.fetchPage(m.ctx, query)
	<-fetch.done
	// After a failure the page is empty, and the lookups ask for themselves.
	entries := m.takePage(&listing{prefix: query.Prefix}, fetch)

	m.mu.Lock()
	defer m.mu.Unlock()
	dir.walk.renewing = false
	if len(entries) == 0 || !fetch.asked.After(dir.shrunk) || m.dirKey(target{node: dir}.path()) != query.Prefix {
		return
	}
	confirm := func(n *node, e entry) { n.renewed = !n.outranks(e.asked) && n.learn(e) }
	for _, e := range entries {
		if n := dir.children[e.name]; n != nil && n.file == nil && n.etag == e.object.ETag {
			confirm(n, e.entry)
		}
	}
	for n := dir; n != m.root && n.attached(); n = n.parent {
		confirm(n, entry{dir: true, asked: fetch.asked})
	}
}

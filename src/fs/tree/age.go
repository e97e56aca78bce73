package tree

import "time"

// Freshness says how old an answer may be.
type Freshness struct {
	// TTL is the greatest age of a name and its attributes.
	TTL time.Duration
	// AfterTTL lets opens, listings and absence be that old too. Otherwise they ask S3.
	AfterTTL bool
}

// SetFreshness applies from now on.
func (t *Tree) SetFreshness(f Freshness) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.freshness = f
}

// validity is how much longer an answer asked for at that time may be used.
func (t *Tree) validity(asked time.Time) time.Duration {
	if asked.Before(t.refreshed) {
		return 0
	}
	return max(t.freshness.TTL-time.Since(asked), 0)
}

// Fresh reports whether the attributes of n may be given without asking S3.
func (t *Tree) Fresh(n *Node) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	// A removed directory may still be open, or be a working directory.
	return n.IsRoot() || n.file != nil || n.IsDir() && !n.attached() || n.attached() && t.validity(n.asked) > 0
}

// PredatesRefresh reports whether n has not been confirmed since the last Refresh.
func (t *Tree) PredatesRefresh(n *Node) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return n.asked.Before(t.refreshed)
}

// Expire makes the next stat of n ask us.
func (t *Tree) Expire(n *Node) { t.kernel.Expire(n.id) }

// Refresh makes all that is known out of date, here and in the kernel. It leaves open files to DropPages, which goes with it.
func (t *Tree) Refresh() {
	t.mu.Lock()
	t.refreshed = time.Now()
	var ids []uint64
	for id, n := range t.nodes {
		if n.file == nil {
			ids = append(ids, id)
		} else {
			// Each invalidation discards the answers on their way, and a read has two chances to learn that its file
			// has shrunk. So an open file gets only one, which this makes sure of even if it is closed meanwhile.
			n.pages.filled = true
		}
	}
	t.mu.Unlock()
	for _, id := range ids {
		t.kernel.Expire(id)
	}
}

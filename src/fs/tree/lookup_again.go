package tree

// LookupAgain repeats the answer to an earlier lookup, unless this mount has learnt otherwise since. id is that
// of the node which was found, whose reference by the kernel it counts, or 0 if the name was absent.
func (t *Tree) LookupAgain(d Dentry, id uint64) (s Stat, holds bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := d.node()
	if n == nil || n.id != id {
		return Stat{}, n == nil && id == 0
	}
	return t.reference(n), true
}

package writebuffer

import "github.com/google/btree"

// extent is the bytes from start up to, but not including, end.
type extent struct{ start, end int64 }

func (e extent) length() int64 { return e.end - e.start }

// extents are in order, and do not overlap.
type extents []extent

func (list extents) length() int64 {
	var total int64
	for _, e := range list {
		total += e.length()
	}
	return total
}

// extentSet is a set of bytes, kept as extents of which no two touch. It is a tree, so that a
// change costs about the same however scattered the writes are. The zero value is empty.
type extentSet struct {
	tree   *btree.BTreeG[extent]
	length int64
}

// treeDegree makes a node of at most 1 KiB.
const treeDegree = 32

func endsEarlier(a, b extent) bool { return a.end < b.end }

// reaching visits, in order, the extents that end at or after offset, until visit returns false.
func (set *extentSet) reaching(offset int64, visit func(extent) bool) {
	if set.tree != nil {
		set.tree.AscendGreaterOrEqual(extent{end: offset}, visit)
	}
}

func (set *extentSet) firstReaching(offset int64) (first extent, found bool) {
	set.reaching(offset, func(e extent) bool {
		first, found = e, true
		return false
	})
	return first, found
}

func (set *extentSet) remove(e extent) {
	set.tree.Delete(e)
	set.length -= e.length()
}

func (set *extentSet) add(e extent) {
	if e.length() <= 0 {
		return
	}
	if set.tree == nil {
		set.tree = btree.NewG(treeDegree, endsEarlier)
	}
	for have, found := set.firstReaching(e.start); found && have.start <= e.end; have, found = set.firstReaching(e.start) {
		set.remove(have)
		e = extent{min(e.start, have.start), max(e.end, have.end)}
	}
	set.tree.ReplaceOrInsert(e)
	set.length += e.length()
}

// cut removes everything from offset on.
func (set *extentSet) cut(offset int64) {
	for have, found := set.firstReaching(offset + 1); found; have, found = set.firstReaching(offset + 1) {
		set.remove(have)
		set.add(extent{have.start, offset})
	}
}

// covers reports whether all of e is in the set.
func (set *extentSet) covers(e extent) bool {
	have, found := set.firstReaching(e.end)
	return found && have.start <= e.start
}

// gaps returns the pieces of e that are not in the set.
func (set *extentSet) gaps(e extent) (gaps extents) {
	set.reaching(e.start, func(have extent) bool {
		if have.start >= e.end {
			return false
		}
		if have.start > e.start {
			gaps = append(gaps, extent{e.start, have.start})
		}
		e.start = have.end
		return true
	})
	if e.length() > 0 {
		gaps = append(gaps, e)
	}
	return gaps
}

package writebuffer

import (
	"slices"
	"sort"
)

// extent is the bytes from start up to, but not including, end.
type extent struct{ start, end int64 }

func (e extent) length() int64 { return e.end - e.start }

// extents is a set of bytes: sorted, with no two extents touching.
type extents []extent

// firstReaching is the index of the first extent that ends at or after offset.
func (set extents) firstReaching(offset int64) int {
	return sort.Search(len(set), func(i int) bool { return set[i].end >= offset })
}

func (set *extents) add(e extent) {
	if e.length() <= 0 {
		return
	}
	from := set.firstReaching(e.start)
	to := from
	for ; to < len(*set) && (*set)[to].start <= e.end; to++ {
		e = extent{min(e.start, (*set)[to].start), max(e.end, (*set)[to].end)}
	}
	*set = slices.Replace(*set, from, to, e)
}

// cut removes everything from offset on.
func (set *extents) cut(offset int64) {
	keep := set.firstReaching(offset)
	if keep < len(*set) && (*set)[keep].start < offset {
		(*set)[keep].end = offset
		keep++
	}
	*set = (*set)[:keep]
}

// gaps returns the pieces of e that are not in the set.
func (set extents) gaps(e extent) extents {
	var gaps extents
	for _, have := range set[set.firstReaching(e.start):] {
		if have.start >= e.end {
			break
		}
		if have.start > e.start {
			gaps = append(gaps, extent{e.start, have.start})
		}
		e.start = have.end
	}
	if e.length() > 0 {
		gaps = append(gaps, e)
	}
	return gaps
}

func (set extents) length() int64 {
	var total int64
	for _, e := range set {
		total += e.length()
	}
	return total
}

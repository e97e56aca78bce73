package prefetch

import (
	"iter"
	"maps"
	"path"
	"slices"
)

const (
	// maxStride is the most files that a reader may advance at once, as one of 16 workers does that each take every 16th.
	maxStride = 16
	// recentOpens is how many opens are searched for a pattern. Threads may overtake each other by about as many.
	recentOpens = 64
	// namesPerOpen bounds the work of sorting: the names are fetched anew only once an open has been seen for every so many.
	namesPerOpen = 128
)

// pattern says how a reader gets from one file to the next.
type pattern struct {
	stride int
	// sameType counts only the files with the same extension, as a glob does.
	sameType bool
}

// order finds patterns in the opens of one directory. S3 lists by the bytes of the names, so that is also their sorted order.
type order struct {
	names    []string       // sorted
	opens    int            // counts the opens
	sortedAt int            // opens, when names was made
	opened   map[string]int // opens, when each name was last opened
}

// note records an open. It returns the name's index, or false if that is not known. files gives the directory's names.
func (o *order) note(name string, files func() []string) (index int, known bool) {
	if o.opened == nil {
		o.opened = map[string]int{}
	}
	o.opens++
	if o.opened[name] = o.opens; len(o.opened) > 2*recentOpens {
		maps.DeleteFunc(o.opened, func(name string, _ int) bool { return !o.isRecent(name) })
	}
	index, known = slices.BinarySearch(o.names, name)
	// No pattern shows in fewer than three opens.
	if !known && o.opens >= 3 && (o.opens-o.sortedAt)*namesPerOpen >= len(o.names) {
		o.names, o.sortedAt = files(), o.opens
		slices.Sort(o.names)
		index, known = slices.BinarySearch(o.names, name)
	}
	return index, known
}

func (o *order) isRecent(name string) bool {
	at, ok := o.opened[name]
	return ok && o.opens-at < recentOpens
}

// detect returns the simplest pattern by which two recent opens lead to the file at index.
func (o *order) detect(index int) (pattern, bool) {
	for stride := 1; stride <= maxStride; stride++ {
		for _, p := range []pattern{{stride, false}, {stride, true}} {
			found := 0
			for name := range o.walk(index, -1, p) {
				if !o.isRecent(name) {
					break
				}
				if found++; found == 2 {
					return p, true
				}
			}
		}
	}
	return pattern{}, false
}

// walk yields the names that p leads to from index, forwards if direction is 1 and backwards if it is -1.
func (o *order) walk(index, direction int, p pattern) iter.Seq[string] {
	return func(yield func(string) bool) {
		extension := path.Ext(o.names[index])
		counted, others := 0, 0
		for i := index + direction; i >= 0 && i < len(o.names) && others < maxStride; i += direction {
			if p.sameType && path.Ext(o.names[i]) != extension {
				others++
				continue
			}
			others = 0
			if counted++; counted%p.stride == 0 && !yield(o.names[i]) {
				return
			}
		}
	}
}

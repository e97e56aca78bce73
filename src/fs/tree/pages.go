package tree

import "sync"

// The kernel keeps a file's pages from one open to the next if it is told to. It is told so only while they
// cannot be of another version. Otherwise it drops them during the open, before the new handle's first read.

// pageState is what is known of the pages that the kernel has for a file.
type pageState struct {
	// filled is true once a read may have given the kernel pages.
	filled bool
	// outdated is true while they may be of an earlier version.
	outdated bool
	// hasStart is true if the kernel is likely to have the first page, and lostStart if it has had to ask for it again.
	hasStart, lostStart bool
}

func (p *pageState) outdate() { p.outdated, p.hasStart, p.lostStart = true, false, false }

// Pages says what an open may make of the kernel's pages.
type Pages struct {
	// Current is true if they can only be of the file's version, and Filled if there may be any.
	Current, Filled bool
	// Changing is true of a file that has a write buffer.
	Changing bool
}

// Pages describes the kernel's pages of a file that has just been opened.
func (t *Tree) Pages(f *File) Pages {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := f.node.pages
	return Pages{Current: !p.outdated && f.buffer == nil, Filled: p.filled, Changing: f.buffer != nil}
}

// ExpectsHit reports whether the reader who is opening n will probably find its first bytes in the kernel.
// If the last one did not, memory is short, and it is better to fetch them than to risk a second request.
func (t *Tree) ExpectsHit(n *Node) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	hit := n.pages.hasStart && !n.pages.lostStart
	n.pages.lostStart = false
	return hit
}

// NoteRead records a read by the kernel. fillsStart says that it will keep the file's first page.
func (t *Tree) NoteRead(f *File, fillsStart bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := &f.node.pages
	p.filled = true
	if f.buffer != nil {
		return
	}
	// The kernel has finished an open of this version, and so has dropped the pages of any other.
	p.outdated = false
	if fillsStart {
		p.hasStart, p.lostStart = true, p.hasStart
	}
}

// DropPages has the kernel drop the content of all files. That waits for every read that is filling a page,
// so the caller must hold nothing that a read needs.
func (t *Tree) DropPages() {
	var open, closed []uint64
	t.mu.Lock()
	for id, n := range t.nodes {
		if n.file != nil {
			open = append(open, id)
		} else if n.pages.filled {
			closed = append(closed, id)
		} else {
			continue
		}
		n.pages.outdate()
	}
	t.mu.Unlock()
	// One file's slow read must not leave another's pages in place.
	var dropping sync.WaitGroup
	for _, id := range open {
		dropping.Go(func() { t.kernel.DropPages(id) })
	}
	for _, id := range closed {
		t.kernel.DropPages(id)
	}
	dropping.Wait()
}

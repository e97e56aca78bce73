package vfs

import (
	"os"
	"sort"
	"strings"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/spool"
)

// dirHistory has the names that a listing has left behind, for seekdir to
// return to. A new listing would put other names at the same positions. They
// are kept on disk, because there may be millions.
type dirHistory struct {
	file  *os.File // made on first use
	size  int64
	pages []earlierPage
}

// earlierPage is where one page lies in the file.
type earlierPage struct {
	first          uint64 // the position of its first entry
	offset, length int64
	// err fails only a return to this page: reading on needs no disk.
	err error
}

func (h *dirHistory) add(dir *spool.Spool, first uint64, entries []bucket.Child) {
	var names []byte
	for _, e := range entries {
		if names = append(names, e.Name...); e.Dir {
			names = append(names, '/')
		}
		names = append(names, 0)
	}
	page := earlierPage{first: first, offset: h.size, length: int64(len(names))}
	if h.file == nil {
		h.file, page.err = dir.Create()
	}
	if page.err == nil {
		_, page.err = h.file.WriteAt(names, page.offset)
	}
	h.pages, h.size = append(h.pages, page), h.size+page.length
}

// from returns the entries from an earlier position to the end of its page, with only their types.
func (h *dirHistory) from(position uint64) ([]bucket.Child, error) {
	page := h.pages[sort.Search(len(h.pages), func(i int) bool { return h.pages[i].first > position })-1]
	if page.err != nil {
		return nil, page.err
	}
	names := make([]byte, page.length)
	if _, err := h.file.ReadAt(names, page.offset); err != nil {
		return nil, err
	}
	var entries []bucket.Child
	for name := range strings.SplitSeq(string(names[:len(names)-1]), "\x00") {
		name, dir := strings.CutSuffix(name, "/")
		entries = append(entries, typeOnly(name, dir))
	}
	return entries[position-page.first:], nil
}

func (h *dirHistory) clear() {
	if h.file != nil {
		h.file.Close()
	}
	*h = dirHistory{}
}

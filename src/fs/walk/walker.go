package walk

import (
	"path"
	"strings"
	"time"

	"s3mount.dev/fs/bucket"
)

const (
	// A thread is walking once it has gone down into a directory and has seen minSeen in all,
	// or, as the threads of a pool do, has opened minStrays directories without their parent.
	minSeen   = 5
	minStrays = 3
	// maxPatience bounds the directories between two batches where batches are of no use.
	maxPatience = 256
)

// walker is a thread that has opened directories, each within maxAge of the last.
type walker struct {
	// active is when it last opened or read a directory. Nothing that was asked for before since may serve it.
	active, since time.Time
	// root holds all that it has opened, and at is the latest of them.
	root, at     string
	rootOpened   bool
	opened, seen int // directories

	batch *batch // the last one that it has asked for, until that is judged
	from  string // where that began
	// skip is how many more directories it lists singly, and patience how many it did after the last useless batch.
	skip, patience int
}

// visit notes that the walker opens a directory, and reports whether that is a step of a walk.
func (w *walker) visit(dir string) bool {
	// Programs go back up to get a descriptor, and list one directory again to see what is new.
	returns := w.opened > 0 && within(w.at, dir)
	if w.opened == 0 {
		w.root = dir
	}
	for !within(dir, w.root) {
		w.root, w.rootOpened = parent(w.root), false
	}
	w.at, w.rootOpened = dir, w.rootOpened || dir == w.root
	if returns {
		return false
	}
	w.opened++
	if w.rootOpened {
		return w.opened > 1 && w.seen >= minSeen
	}
	return w.opened >= minStrays
}

// saw notes what a listing has shown. From now on the walker is shown nothing older.
func (w *walker) saw(page bucket.Page, asked time.Time) {
	for _, c := range page.Children {
		if c.Dir {
			w.seen++
		}
	}
	if asked.After(w.since) {
		w.since = asked
	}
}

// mayAsk reports whether a new batch is worth trying. After each that has served fewer than two directories,
// twice as many are listed singly. So little is wasted on a tree of huge directories, or on a walker that keeps pausing.
func (w *walker) mayAsk() bool {
	if b := w.batch; b != nil {
		if w.batch, w.patience = nil, min(2*w.patience+1, maxPatience); len(b.served) > 1 {
			w.patience = 0
		}
		w.skip = w.patience
	}
	w.skip--
	return w.skip < 0
}

// within reports whether a path is dir or lies beneath it.
func within(path, dir string) bool {
	rest, ok := strings.CutPrefix(path, dir)
	return ok && (dir == "" || rest == "" || rest[0] == '/')
}

func parent(dir string) string {
	above, _ := path.Split(dir)
	return strings.TrimSuffix(above, "/")
}

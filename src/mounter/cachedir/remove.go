package cachedir

import (
	"crypto/rand"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// maxRemovals keeps an engine that makes directories without end from holding up a sweep.
const maxRemovals = 1 << 14

// remove takes whatever has this name out of folder. It opens nothing but directories, and follows no link.
//
// It never descends more than one level, and so needs neither a stack nor "..", however deep a tree is and
// whoever moves it meanwhile: directories that it finds within a directory are moved up into folder.
func (s *survey) remove(folder *os.File, name string) {
	for pending := []string{name}; len(pending) > 0; {
		name, pending = pending[len(pending)-1], pending[:len(pending)-1]
		if !errors.Is(unix.Unlinkat(fd(folder), name, 0), unix.EISDIR) || !s.mayRemove() {
			continue
		}
		dir, err := openDir(fd(folder), name)
		if err != nil {
			continue
		}
		eachName(dir, func(entry string) bool {
			if errors.Is(unix.Unlinkat(fd(dir), entry, 0), unix.EISDIR) {
				if moved := rand.Text(); unix.Renameat(fd(dir), entry, fd(folder), moved) == nil {
					pending = append(pending, moved)
				}
			}
			return s.mayRemove()
		})
		dir.Close()
		// What stays is tried again by the next sweep.
		_ = unix.Unlinkat(fd(folder), name, unix.AT_REMOVEDIR)
	}
}

func (s *survey) mayRemove() bool {
	s.removals++
	s.unfinished = s.unfinished || s.removals > maxRemovals
	return s.removals <= maxRemovals
}

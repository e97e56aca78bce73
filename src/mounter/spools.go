package mounter

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// Above what distributions give to users and containers, and well below 2^31.
	firstEngineUID = 1_900_000_000
	spoolPrefix    = "engine-"
)

// spools hands each engine a uid of its own, and a directory that only this uid can enter.
type spools struct {
	dir  string
	mu   sync.Mutex
	used map[int]bool
}

// openSpools claims dir for the life of the process, and clears what an earlier mounter left.
func openSpools(dir string) (*spools, error) {
	if err := os.MkdirAll(dir, 0o711); err != nil {
		return nil, err
	}
	lock, err := unix.Open(dir, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	if err := unix.Flock(lock, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		unix.Close(lock)
		return nil, fmt.Errorf("another mounter is using %s; run one per node: %w", dir, err)
	}
	if err := os.Chmod(dir, 0o711); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), spoolPrefix) {
			if err := os.RemoveAll(filepath.Join(dir, entry.Name())); err != nil {
				return nil, err
			}
		}
	}
	return &spools{dir: dir, used: map[int]bool{}}, nil
}

func (s *spools) path(uid int) string {
	return filepath.Join(s.dir, spoolPrefix+strconv.Itoa(uid))
}

func (s *spools) acquire() (uid int, err error) {
	s.mu.Lock()
	for uid = firstEngineUID; s.used[uid]; {
		uid++
	}
	s.used[uid] = true
	s.mu.Unlock()
	if err = os.Mkdir(s.path(uid), 0o700); err == nil {
		err = os.Chown(s.path(uid), uid, uid)
	}
	if err != nil {
		// The first error is the one to report.
		_ = s.release(uid)
		return 0, fmt.Errorf("make a spool directory: %w", err)
	}
	return uid, nil
}

// release frees a uid only once its files are gone, so that no engine inherits another's.
func (s *spools) release(uid int) error {
	if err := os.RemoveAll(s.path(uid)); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.used, uid)
	return nil
}

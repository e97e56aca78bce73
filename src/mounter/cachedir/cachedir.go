// Package cachedir keeps the directory of a disk cache: a folder and a key for each group of engines that
// share blocks, and all folders together within a size. The mounter uses it for the node's namespaces, and
// an engine that runs alone for its user. It never reads a block, and trusts nothing that is in a folder.
package cachedir

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// DefaultBytes is the size of a cache for which none is given, and MinBytes the least that makes sense.
	DefaultBytes = 10 << 30
	MinBytes     = 16 << 20
	// MaxFileBytes is more than any file of blocks takes. A larger file is removed.
	MaxFileBytes = 8 << 20
	// MinFileBytes is what the smallest file counts as, so that a cache cannot use up the disk's inodes.
	MinFileBytes = 16 << 10
)

// Config says where a cache is and how large it may be.
type Config struct {
	// Dir is made when it is first needed. Only this user may enter it, and all that it holds may be removed.
	Dir   string
	Bytes int64
	// FloorPercent is the share of the disk that the cache leaves free, until SetFloor changes it.
	FloorPercent int64
	// KeyDirs are where the keys may be kept. The first that is private and in a tmpfs is used.
	KeyDirs []string
	// SharedKeys says that other caches use the same keys, so that a key must outlast its folder here.
	SharedKeys bool
}

// Cache is safe for concurrent use.
type Cache struct {
	dir   string
	limit int64
	wake  chan struct{}

	// folders keeps a folder and its key from being removed while they are handed out.
	folders sync.Mutex
	keys    keys

	mu      sync.Mutex // never held across a call to the disk
	members map[*Member]bool
	// used is true if an engine may have written since the last sweep began.
	used  bool
	swept chan struct{} // closed when the next sweep to begin has ended
	space space
	stats Stats
}

// Stats describe a cache as of its last sweep.
type Stats struct {
	Bytes, LimitBytes int64
	// Evictions counts the files of blocks that were removed to make room, and EvictedBytes their size.
	Evictions, EvictedBytes int64
}

// Open starts to keep a cache, for the life of the process. A directory that cannot be used is no error until Folder.
func Open(config Config) (*Cache, error) {
	if config.Bytes < MinBytes {
		return nil, fmt.Errorf("a disk cache of %d bytes is too small: give at least %d MiB", config.Bytes, MinBytes>>20)
	}
	c := &Cache{
		dir: config.Dir, limit: config.Bytes, wake: make(chan struct{}, 1), swept: make(chan struct{}),
		keys: keys{dirs: config.KeyDirs, shared: config.SharedKeys, known: map[string][]byte{}}, members: map[*Member]bool{},
		// Until the first sweep, the cache counts as full.
		space: space{floorPercent: config.FloorPercent, promised: config.Bytes},
		stats: Stats{LimitBytes: config.Bytes},
	}
	c.Sweep()
	go c.keep()
	return c, nil
}

// Stats makes no call to the disk.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stats
}

// Member is one engine's use of a cache. Its calls must not overlap with Leave.
type Member struct {
	cache *Cache
	group string
	// locked is the folder, open for a lock that tells other processes that it is in use. Cache.folders guards it.
	locked *os.File
	// lastClaim may not have been written yet. Cache.mu guards it.
	lastClaim int64
}

// Join adds an engine to a group, whose name must be fit for a file.
func (c *Cache) Join(group string) *Member {
	m := &Member{cache: c, group: group}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.members[m] = true
	return m
}

// Leave is for when the engine has ended. Its blocks stay.
func (m *Member) Leave() {
	c := m.cache
	c.folders.Lock()
	m.locked.Close()
	c.folders.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.members, m)
	c.used = true
}

// Folder returns the group's folder, which the caller must close, and its key. It makes them if they are missing.
//
// Any uid may write in the folder, but only through this descriptor: every path to it, and every path
// out of it, leads through the cache's directory, which nobody else may search.
func (m *Member) Folder() (folder *os.File, key []byte, err error) {
	c := m.cache
	c.folders.Lock()
	defer c.folders.Unlock()
	root, err := makePrivateDir(c.dir)
	if err != nil {
		return nil, nil, err
	}
	defer root.Close()
	key = c.keys.obtain(m.group)
	name := folderName(m.group, key)
	if err := unix.Mkdirat(fd(root), name, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, nil, fmt.Errorf("cannot make a folder in %s: %w", c.dir, err)
	}
	locked, err := openDir(fd(root), name)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot open a folder in %s: %w", c.dir, err)
	}
	m.locked.Close()
	m.locked = locked
	// Without the lock, another process may remove the folder, which only makes it cold. And if the
	// disk is read-only, the mode stays as it is, and the blocks can still be read.
	_ = unix.Flock(fd(locked), unix.LOCK_SH|unix.LOCK_NB)
	_ = locked.Chmod(0o777)
	folder, err = openDir(fd(locked), ".")
	return folder, key, err
}

// folderName changes with the key, so that blocks whose key is lost are known by their folder.
func folderName(group string, key []byte) string {
	sum := sha256.Sum256(key)
	return fmt.Sprintf("%s.%x", group, sum[:6])
}

func makePrivateDir(path string) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, err
	}
	return openPrivateDir(path)
}

// openPrivateDir refuses a link, and a directory of another user. It closes one of this user to all others.
func openPrivateDir(path string) (*os.File, error) {
	dir, err := openDir(unix.AT_FDCWD, path)
	if err != nil {
		return nil, fmt.Errorf("%s must be a directory, and no link: %w", path, err)
	}
	var stat unix.Stat_t
	switch err = unix.Fstat(fd(dir), &stat); {
	case err != nil:
	case int(stat.Uid) != os.Geteuid():
		err = fmt.Errorf("%s belongs to another user: remove it", path)
	case stat.Mode&0o077 != 0:
		err = dir.Chmod(0o700)
	}
	if err != nil {
		dir.Close()
		return nil, err
	}
	return dir, nil
}

func openDir(parent int, name string) (*os.File, error) {
	opened, err := unix.Openat(parent, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(opened), name), nil
}

func fd(file *os.File) int { return int(file.Fd()) }

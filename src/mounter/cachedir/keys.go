package cachedir

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"golang.org/x/sys/unix"
)

// KeyBytes is the length of a group's key.
const KeyBytes = 32

// keys has the random key of each group. A key is never written to a disk: a tmpfs lets it outlive
// the process but not the machine, and without one it stays in memory.
type keys struct {
	dirs   []string
	shared bool
	known  map[string][]byte
}

// obtain makes a key if the group has none.
func (k *keys) obtain(group string) []byte {
	if key := k.known[group]; key != nil {
		return key
	}
	key, err := k.share(group)
	if err != nil {
		slog.Warn("the disk cache's key is kept in memory only, so its blocks are lost when this process ends", "cause", err)
		key = newKey()
	}
	k.known[group] = key
	return key
}

// find returns nil if the group has no key.
func (k *keys) find(group string) []byte {
	if key := k.known[group]; key != nil {
		return key
	}
	dir, err := k.open()
	if err != nil {
		return nil
	}
	defer dir.Close()
	key, _ := readKey(dir, group)
	return key
}

func (k *keys) forget(group string) {
	if k.shared {
		return
	}
	delete(k.known, group)
	if dir, err := k.open(); err == nil {
		defer dir.Close()
		// A key that stays is used again.
		_ = unix.Unlinkat(fd(dir), group, 0)
	}
}

// share returns the key in the tmpfs. Of two processes that both make one, the first wins.
func (k *keys) share(group string) ([]byte, error) {
	dir, err := k.open()
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	if key, err := readKey(dir, group); !errors.Is(err, unix.ENOENT) {
		return key, err
	}
	draft := "." + rand.Text()
	file, err := unix.Openat(fd(dir), draft, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o600)
	if err == nil {
		if _, err = unix.Write(file, newKey()); err == nil {
			err = unix.Renameat2(fd(dir), draft, fd(dir), group, unix.RENAME_NOREPLACE)
		}
		unix.Close(file)
		_ = unix.Unlinkat(fd(dir), draft, 0)
	}
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, fmt.Errorf("cannot write in %s: %w", dir.Name(), err)
	}
	return readKey(dir, group)
}

func (k *keys) open() (*os.File, error) {
	problems := errors.New("no tmpfs can keep it")
	for _, path := range k.dirs {
		dir, err := openKeyDir(path)
		if err == nil {
			return dir, nil
		}
		problems = fmt.Errorf("%w; %w", problems, err)
	}
	return nil, problems
}

func openKeyDir(path string) (*os.File, error) {
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, err
	}
	dir, err := openPrivateDir(path)
	if err != nil {
		return nil, err
	}
	var stat unix.Statfs_t
	if unix.Fstatfs(fd(dir), &stat) != nil || stat.Type != unix.TMPFS_MAGIC && stat.Type != unix.RAMFS_MAGIC {
		dir.Close()
		return nil, fmt.Errorf("%s is not in a tmpfs", path)
	}
	return dir, nil
}

// readKey refuses a key that anybody else could have written or read.
func readKey(dir *os.File, group string) ([]byte, error) {
	opened, err := unix.Openat(fd(dir), group, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s/%s: %w", dir.Name(), group, err)
	}
	file := os.NewFile(uintptr(opened), group)
	defer file.Close()
	var stat unix.Stat_t
	if unix.Fstat(opened, &stat) != nil || stat.Mode != unix.S_IFREG|0o600 || int(stat.Uid) != os.Geteuid() || stat.Nlink != 1 || stat.Size != KeyBytes {
		return nil, fmt.Errorf("%s/%s must be this user's file of %d bytes, with mode 0600 and no other link: remove it", dir.Name(), group, KeyBytes)
	}
	key := make([]byte, KeyBytes)
	if _, err := io.ReadFull(file, key); err != nil {
		return nil, err
	}
	return key, nil
}

func newKey() []byte {
	key := make([]byte, KeyBytes)
	rand.Read(key)
	return key
}

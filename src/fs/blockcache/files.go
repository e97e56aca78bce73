package blockcache

import (
	"errors"
	"io"
	"os"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/cachedir"
)

// A file has a slot for each of 64 adjoining blocks, and holes where they are missing. It is what is evicted.
//
// Slots are written in place, with no lock and no sync. A slot that a crash or two writers have torn fails
// its check like any other damage, and is written again.
const (
	blocksPerFile = 64
	fileSpan      = blocksPerFile * blockSize
	// touchAfter is how exactly a file's time tells when it was last used.
	touchAfter = 10 * time.Second
)

// This compiles only if a full file is within what cachedir lets stay.
const _ = uint(cachedir.MaxFileBytes - blocksPerFile*slotSize)

var errNoFile = errors.New("something other than a file has its name")

// folder is the directory that an engine shares with the others of its namespace, and their key.
type folder struct {
	dir *os.File
	key []byte
	// creating keeps one writer from removing the file that another has just put in place.
	creating sync.Mutex
}

// open follows no link and waits for no FIFO, since other engines can put anything in the folder.
func (f *folder) open(name string, flags int) (fd int, stat unix.Stat_t, err error) {
	defer runtime.KeepAlive(f.dir)
	if fd, err = unix.Openat(int(f.dir.Fd()), name, flags|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0o666); err != nil {
		return -1, stat, err
	}
	if unix.Fstat(fd, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG || stat.Nlink > 1 {
		unix.Close(fd)
		return -1, stat, errNoFile
	}
	return fd, stat, nil
}

// create opens a file for writing, and replaces whatever else has its name.
func (f *folder) create(name string) (fd int, stat unix.Stat_t, err error) {
	f.creating.Lock()
	defer f.creating.Unlock()
	if fd, stat, err = f.open(name, unix.O_WRONLY|unix.O_CREAT); err == nil {
		return fd, stat, nil
	}
	// If it stays, the open says why.
	_ = unix.Unlinkat(int(f.dir.Fd()), name, 0)
	return f.open(name, unix.O_WRONLY|unix.O_CREAT)
}

// touch sets a file's time to the present, which is the only time that may be given to another user's file.
func (f *folder) touch(name string) {
	defer runtime.KeepAlive(f.dir)
	// On a read-only disk nothing is evicted either.
	_ = unix.UtimesNanoAt(int(f.dir.Fd()), name, nil, unix.AT_SYMLINK_NOFOLLOW)
}

func (v *version) place(offset int64) (name string, position int64) {
	return v.fileName(offset / fileSpan), offset % fileSpan / blockSize * slotSize
}

// read reports whether the slot of the block at offset could be read into s, and marks its file as used.
func (v *version) read(s *slot, offset int64) bool {
	name, position := v.place(offset)
	fd, stat, err := v.folder.open(name, unix.O_RDONLY)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	sealed := s.sealed(v.length(offset))
	n, _ := unix.Pread(fd, sealed, position)
	if time.Since(time.Unix(stat.Mtim.Unix())) > touchAfter {
		v.folder.touch(name)
	}
	return n == len(sealed)
}

// write seals the content of s, and stores it as the block at offset.
func (v *version) write(s *slot, offset int64) error {
	name, position := v.place(offset)
	fd, stat, err := v.folder.create(name)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if stat.Mode&0o666 != 0o666 {
		// The umask would shut out the other engines, which have other uids. If this fails, they replace the file.
		_ = unix.Fchmod(fd, 0o666)
	}
	sealed := v.seal(s, offset)
	n, err := unix.Pwrite(fd, sealed, position)
	if err == nil && n < len(sealed) {
		return io.ErrShortWrite
	}
	return err
}

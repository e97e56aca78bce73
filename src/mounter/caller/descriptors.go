package caller

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// These bound the search. Redirections are made on low descriptors, by a shell that is close kin.
const (
	generations    = 4
	lowDescriptors = 64
)

// A thread in exec may hide its descriptors until the very close that we are asked about has returned.
const searchTimeout = time.Second

// File names a file of a mount.
type File struct{ Device, Inode uint64 }

// StillWrites reports whether a thread that is closing file, or one of its nearest ancestors, has
// another descriptor that can write to it. It asks the file's mount nothing, but it may wait for a
// thread that is in exec.
func (s *Searches) StillWrites(thread uint32, file File) bool {
	return s.within(searchTimeout, func(context.Context) bool { return stillWrites(thread, file) })
}

func stillWrites(thread uint32, file File) bool {
	var family []uint32
	for ; thread != 0 && len(family) < generations; thread = parentOf(thread) {
		family = append(family, thread)
	}
	// What exec closes was mostly inherited, so this order seldom gets as far as a thread in exec.
	slices.Reverse(family)
	return slices.ContainsFunc(family, func(thread uint32) bool { return writes(thread, file) })
}

// parentOf is 0 if there is none to be seen.
func parentOf(thread uint32) (parent uint32) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	_, rest, _ := strings.Cut(string(status), "\nPPid:")
	_, _ = fmt.Sscan(rest, &parent)
	return parent
}

func writes(thread uint32, file File) bool {
	dir, err := os.Open(fmt.Sprintf("/proc/%d/fd", thread))
	if err != nil {
		return false
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(lowDescriptors)
	return slices.ContainsFunc(names, func(name string) bool {
		// The mode of the link is that of the descriptor.
		var link unix.Stat_t
		if unix.Fstatat(int(dir.Fd()), name, &link, unix.AT_SYMLINK_NOFOLLOW) != nil || link.Mode&unix.S_IWUSR == 0 {
			return false
		}
		var stat unix.Statx_t
		err := unix.Statx(int(dir.Fd()), name, unix.AT_STATX_DONT_SYNC, unix.STATX_INO, &stat)
		return err == nil && file == File{unix.Mkdev(stat.Dev_major, stat.Dev_minor), stat.Ino}
	})
}

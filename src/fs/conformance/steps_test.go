package conformance

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

const (
	mib  = 1 << 20
	part = 8 * mib
	// piece fits into one message of the kernel, so it is written whole or not at all.
	piece  = mib - 8192
	closed = -1
)

var names = []string{"a", "a.b", "b c+%20#", "ü日本?&=", "d"}

// side is the mount or the local directory, with its descriptors.
type side struct {
	root string
	fds  [5]int
}

func (s *side) path(name string) string { return filepath.Join(s.root, name) }

// step is one call, made on both sides.
type step struct {
	text string
	call func(*side) (any, error)
	// stores is the local file that the bucket must hold after success.
	stores uint64
	// closes is true if a file that was only emptied at open may wait.
	closes bool
	// changes is the local file that success changes.
	changes uint64
	// grows is true if more is about to be appended, so that this state is never stored.
	grows bool
	// opened runs after the local call has succeeded.
	opened func()
}

func (r *run) anyPath() string {
	var all, dirs []string
	fstest.Must(r.t, fs.WalkDir(os.DirFS(r.local.root), ".", func(name string, e fs.DirEntry, err error) error {
		if name != "." {
			all = append(all, name)
		}
		if err == nil && e.IsDir() {
			dirs = append(dirs, name)
		}
		return err
	}))
	name := names[r.IntN(len(names))]
	switch n := r.IntN(20); {
	case len(all) > 0 && n < 11:
		return all[r.IntN(len(all))]
	case len(all) > 0 && n == 11:
		return path.Join(all[r.IntN(len(all))], name)
	}
	return path.Join(dirs[r.IntN(len(dirs))], name)
}

func (r *run) anyOffset() int64 {
	if r.large && r.IntN(4) > 0 {
		return max(0, int64(r.IntN(4)*part+[]int{0, 0, -1, 1, -3000, 5000}[r.IntN(6)]))
	}
	return int64(r.IntN([]int{1, 100, 10_000, 300_000}[r.IntN(4)]))
}

func (r *run) anyBytes() []byte {
	return fstest.Random(byte(r.Uint32()), 1+r.IntN([]int{10, 5000, 200_000}[r.IntN(3)]))
}

func digest(content []byte) string {
	return fmt.Sprintf("%d bytes, CRC %08x", len(content), crc32.ChecksumIEEE(content))
}

// attributes leaves out what the docs say is not kept: modes, owners, times and the sizes of directories.
func attributes(st *unix.Stat_t, err error) (any, error) {
	if st.Mode&unix.S_IFMT == unix.S_IFDIR {
		return "directory", err
	}
	return fmt.Sprintf("%d bytes, %d links", st.Size, st.Nlink), err
}

func (r *run) nextSteps() []step {
	slot := r.IntN(len(r.local.fds))
	switch {
	case r.IntN(10) < 3 && (!r.large || r.IntN(2) == 0):
		return []step{r.pathStep()}
	case r.local.fds[slot] == closed:
		return []step{r.openStep(slot)}
	case r.large && r.IntN(4) == 0:
		return r.longWrite(slot)
	}
	return []step{r.descriptorStep(slot)}
}

func (r *run) pathStep() step {
	name := r.anyPath()
	switch r.IntN(15) {
	case 0, 1:
		return step{text: fmt.Sprintf("mkdir %q", name), call: func(s *side) (any, error) { return nil, unix.Mkdir(s.path(name), 0o777) }}
	case 2:
		return step{text: fmt.Sprintf("rmdir %q", name), call: func(s *side) (any, error) { return nil, unix.Rmdir(s.path(name)) }}
	case 3:
		return step{text: fmt.Sprintf("unlink %q", name), call: func(s *side) (any, error) { return nil, unix.Unlink(s.path(name)) }}
	case 4:
		size, file := r.anyOffset(), r.fileAt(name)
		return step{text: fmt.Sprintf("truncate %q to %d", name, size), stores: file, changes: file, call: func(s *side) (any, error) {
			return nil, unix.Truncate(s.path(name), size)
		}}
	case 5:
		return step{text: fmt.Sprintf("stat %q", name), call: func(s *side) (any, error) {
			var st unix.Stat_t
			return attributes(&st, unix.Stat(s.path(name), &st))
		}}
	case 6:
		return listStep(path.Dir(name))
	case 7:
		return readStep(name)
	case 8:
		return walkStep()
	case 9, 10:
		if s, ok := r.secondWriterStep(name); ok {
			return s
		}
	}
	to, flags := r.anyPath(), []uint{0, 0, 0, unix.RENAME_NOREPLACE}[r.IntN(4)]
	return step{text: fmt.Sprintf("rename %q to %q, flags %d", name, to, flags), call: func(s *side) (any, error) {
		return nil, unix.Renameat2(unix.AT_FDCWD, s.path(name), unix.AT_FDCWD, s.path(to), flags)
	}}
}

func listStep(dir string) step {
	return step{text: fmt.Sprintf("list %q", dir), call: func(s *side) (any, error) {
		entries, err := os.ReadDir(s.path(dir))
		return fmt.Sprint(entries), err
	}}
}

func walkStep() step {
	return step{text: "walk", call: func(s *side) (any, error) {
		var found []string
		err := fs.WalkDir(os.DirFS(s.root), ".", func(name string, e fs.DirEntry, err error) error {
			if err == nil {
				found = append(found, fmt.Sprint(name, " ", e.Type()))
			}
			return err
		})
		return fmt.Sprintf("%q", found), err
	}}
}

// secondWriterStep has another client replace or create a file, and then refreshes the mount, which must agree with the local disk
// again. It is not for an open file, whose descriptors would differ. Nor is it for a run with faults, which counts on its own changes alone.
func (r *run) secondWriterStep(name string) (step, bool) {
	parent, err := os.Stat(r.local.path(path.Dir(name)))
	old, absent := os.Stat(r.local.path(name))
	if r.faults || err != nil || !parent.IsDir() || absent == nil && (old.IsDir() || r.isOpen(name)) {
		return step{}, false
	}
	content := r.anyBytes()
	if absent == nil && r.IntN(2) == 0 {
		content = fstest.Random(byte(r.Uint32()), int(old.Size()))
	}
	return step{
		text: fmt.Sprintf("another client stores %d bytes as %q, refresh", len(content), name),
		call: func(s *side) (any, error) {
			if s == &r.local {
				return nil, os.WriteFile(s.path(name), content, 0o666)
			}
			fstest.Eventually(r.t, "closed files are stored", func() bool { return r.storedAs(name) })
			r.bucket.Put(name, content)
			return nil, r.mounter.refresh(r.mount)
		},
		opened: func() { r.histories[r.fileAt(name)] = &history{versions: []string{digest(content)}} },
	}, true
}

func (r *run) isOpen(name string) bool {
	return slices.ContainsFunc(r.local.fds[:], func(fd int) bool {
		var st unix.Stat_t
		return unix.Fstat(fd, &st) == nil && st.Ino == r.fileAt(name)
	})
}

// storedAs reports whether the bucket has a closed file as the local disk does. One that was only emptied is stored after its close.
func (r *run) storedAs(name string) bool {
	stored, _ := r.bucket.Get(name)
	return r.fileAt(name) == 0 || bytes.Equal(stored, r.content(name))
}

func readStep(name string) step {
	return step{text: fmt.Sprintf("read all of %q", name), call: func(s *side) (any, error) {
		content, err := os.ReadFile(s.path(name))
		return digest(content), err
	}}
}

func (r *run) openStep(slot int) step {
	if from := r.IntN(len(r.local.fds)); r.local.fds[from] != closed && r.IntN(5) == 0 {
		return step{text: fmt.Sprintf("#%d = dup #%d", slot, from), call: func(s *side) (_ any, err error) {
			s.fds[slot], err = unix.FcntlInt(uintptr(s.fds[from]), unix.F_DUPFD_CLOEXEC, 0)
			return nil, err
		}}
	}
	name := r.anyPath()
	flags := []int{unix.O_RDONLY, unix.O_WRONLY, unix.O_RDWR, unix.O_RDWR}[r.IntN(4)] |
		[]int{0, unix.O_CREAT, unix.O_CREAT, unix.O_CREAT, unix.O_CREAT | unix.O_EXCL}[r.IntN(5)] |
		[]int{0, 0, 0, unix.O_TRUNC}[r.IntN(4)] | []int{0, 0, 0, unix.O_APPEND}[r.IntN(4)]
	if info, err := os.Stat(r.local.path(name)); err == nil && info.IsDir() && flags&unix.O_ACCMODE == unix.O_RDONLY {
		return listStep(name)
	}
	isNew := r.fileAt(name) == 0
	return step{
		text: fmt.Sprintf("#%d = open %q, flags %#o", slot, name, flags),
		call: func(s *side) (_ any, err error) {
			s.fds[slot], err = unix.Open(s.path(name), flags|unix.O_CLOEXEC, 0o666)
			return nil, err
		},
		opened: func() {
			file := r.fileAt(name)
			if isNew {
				r.histories[file] = &history{versions: []string{absent}}
			}
			if flags&unix.O_TRUNC != 0 {
				r.histories[file].emptied = true
			}
			r.remember(file)
		},
	}
}

// writtenBy returns the local file behind a descriptor, or 0 if that cannot write.
func (r *run) writtenBy(slot int) uint64 {
	var st unix.Stat_t
	fstest.Must(r.t, unix.Fstat(r.local.fds[slot], &st))
	flags, err := unix.FcntlInt(uintptr(r.local.fds[slot]), unix.F_GETFL, 0)
	fstest.Must(r.t, err)
	if flags&unix.O_ACCMODE == unix.O_RDONLY {
		return 0
	}
	return st.Ino
}

func (r *run) closeStep(slot int) step {
	var st unix.Stat_t
	fstest.Must(r.t, unix.Fstat(r.local.fds[slot], &st))
	return step{text: fmt.Sprintf("close #%d", slot), stores: r.writtenBy(slot), closes: true, call: func(s *side) (any, error) {
		// A file that was only emptied is stored after close, when no call is left to fail.
		if r.faults && r.histories[st.Ino].emptied {
			if err := unix.Fsync(s.fds[slot]); err != nil {
				return nil, err
			}
		}
		fd := s.fds[slot]
		s.fds[slot] = closed
		return nil, unix.Close(fd)
	}}
}

func (r *run) pwriteStep(slot int, data []byte, offset int64) step {
	return step{text: fmt.Sprintf("pwrite #%d, %d at %d", slot, len(data), offset), changes: r.writtenBy(slot), call: func(s *side) (any, error) {
		return unix.Pwrite(s.fds[slot], data, offset)
	}}
}

func (r *run) longWrite(slot int) []step {
	var st unix.Stat_t
	fstest.Must(r.t, unix.Fstat(r.local.fds[slot], &st))
	offset := min(r.anyOffset(), st.Size)
	steps := make([]step, []int{9, 18, 36}[r.IntN(3)])
	data := fstest.Random(byte(r.Uint32()), piece+len(steps))
	for i := range steps {
		steps[i] = r.pwriteStep(slot, data[i:i+piece], offset)
		offset += piece
		steps[i].grows = offset >= st.Size && i < len(steps)-1
	}
	return steps
}

func (r *run) descriptorStep(slot int) step {
	file, offset, data := r.writtenBy(slot), r.anyOffset(), r.anyBytes()
	switch r.IntN(16) {
	case 0, 1, 2:
		return r.closeStep(slot)
	case 3:
		return step{text: fmt.Sprintf("fsync #%d", slot), stores: file, call: func(s *side) (any, error) { return nil, unix.Fsync(s.fds[slot]) }}
	case 4, 5:
		return r.pwriteStep(slot, data, offset)
	case 6, 7:
		return step{text: fmt.Sprintf("write #%d, %d", slot, len(data)), changes: file, call: func(s *side) (any, error) { return unix.Write(s.fds[slot], data) }}
	case 8:
		return step{text: fmt.Sprintf("ftruncate #%d to %d", slot, offset), changes: file, call: func(s *side) (any, error) {
			return nil, unix.Ftruncate(s.fds[slot], offset)
		}}
	case 9:
		return step{text: fmt.Sprintf("fstat #%d", slot), call: func(s *side) (any, error) {
			var st unix.Stat_t
			return attributes(&st, unix.Fstat(s.fds[slot], &st))
		}}
	case 10:
		whence := r.IntN(3)
		return step{text: fmt.Sprintf("lseek #%d, %d from %d", slot, offset%100, whence), call: func(s *side) (any, error) {
			return unix.Seek(s.fds[slot], offset%100, whence)
		}}
	case 11:
		var st unix.Stat_t
		if fstest.Must(r.t, unix.Fstat(r.local.fds[slot], &st)); st.Size > 0 {
			return r.mapStep(slot, offset%st.Size&^4095, st.Size)
		}
	case 13:
		var st unix.Stat_t
		if fstest.Must(r.t, unix.Fstat(r.local.fds[slot], &st)); st.Size > 0 {
			return r.readMappedStep(slot, offset%st.Size, min(int64(len(data)), st.Size-offset%st.Size))
		}
	case 12:
		return step{text: fmt.Sprintf("read #%d, %d", slot, len(data)), call: func(s *side) (any, error) {
			n, err := unix.Read(s.fds[slot], data)
			return digest(data[:max(n, 0)]), err
		}}
	}
	return step{text: fmt.Sprintf("pread #%d, %d at %d", slot, len(data), offset), call: func(s *side) (any, error) {
		n, err := unix.Pread(s.fds[slot], data, offset)
		return digest(data[:max(n, 0)]), err
	}}
}

func (r *run) readMappedStep(slot int, offset, length int64) step {
	return step{text: fmt.Sprintf("mmap #%d, read %d at %d", slot, length, offset), call: func(s *side) (any, error) {
		mapping, err := r.mapper.mmap(s.fds[slot], offset+length)
		if err != nil {
			return nil, err
		}
		content, err := r.mapper.read(mapping, offset, length)
		if fstest.Must(r.t, r.mapper.munmap(mapping)); err != nil {
			// The page could not be read, for whichever reason.
			return nil, unix.ESTALE
		}
		return digest(content), nil
	}}
}

// mapStep changes the start of a page through a mapping. It has the kernel
// touch the page: a fault in Go code would stop this process, the engine too.
func (r *run) mapStep(slot int, offset, size int64) step {
	data, file := fstest.Random(byte(r.Uint32()), int(min(100, size-offset))), r.writtenBy(slot)
	return step{text: fmt.Sprintf("mmap #%d at %d, change, msync", slot, offset), changes: file, stores: file, call: func(s *side) (any, error) {
		page, err := unix.Mmap(s.fds[slot], offset, len(data), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
		if err != nil {
			return nil, err
		}
		defer unix.Munmap(page)
		var pipe [2]int
		fstest.Must(r.t, unix.Pipe2(pipe[:], unix.O_CLOEXEC))
		defer unix.Close(pipe[0])
		defer unix.Close(pipe[1])
		_, err = unix.Write(pipe[1], data)
		fstest.Must(r.t, err)
		if _, err := unix.Read(pipe[0], page); err != nil {
			// The page could not be read, for whichever reason.
			return nil, unix.ESTALE
		}
		return nil, unix.Msync(page, unix.MS_SYNC)
	}}
}

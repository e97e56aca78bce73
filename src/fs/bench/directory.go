package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// directory does the work through a mount.
type directory string

func (d directory) path(name string) string { return filepath.Join(string(d), name) }

// open makes one system call, as C does. os.Open would add a poll.
func (d directory) open(name string, flags int) (*os.File, error) {
	fd, err := unix.Open(d.path(name), flags|unix.O_CLOEXEC, 0o644)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", d.path(name), err)
	}
	return os.NewFile(uintptr(fd), d.path(name)), nil
}

func (d directory) read(name string, file content, size int64, call int) error {
	f, err := d.open(name, unix.O_RDONLY)
	if err != nil {
		return err
	}
	buffer := readBuffers.Get().(*[callSize]byte)
	defer readBuffers.Put(buffer)
	return errors.Join(file.check(f, buffer[:call], 0, size), f.Close())
}

func (d directory) touch(name string, file content, size int64) error {
	f, err := d.open(name, unix.O_RDONLY)
	if err != nil {
		return err
	}
	defer f.Close()
	mapped, err := unix.Mmap(int(f.Fd()), 0, int(size), unix.PROT_READ, unix.MAP_PRIVATE)
	if err != nil {
		return err
	}
	defer unix.Munmap(mapped)
	for at := int64(0); at < size; at += pageSize {
		if mapped[at] != file.at(at, 1)[0] {
			return fmt.Errorf("file %d has a wrong byte at %d", file, at)
		}
	}
	return nil
}

func (d directory) readPages(name string, file content, offsets []int64) error {
	f, err := d.open(name, unix.O_RDONLY)
	if err != nil {
		return err
	}
	buffer := make([]byte, pageSize)
	for i := 0; i < len(offsets) && err == nil; i++ {
		err = file.check(io.NewSectionReader(f, offsets[i], pageSize), buffer, offsets[i], offsets[i]+pageSize)
	}
	return errors.Join(err, f.Close())
}

func (d directory) write(name string, file content, size int64) error {
	f, err := d.open(name, unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC)
	if err != nil {
		return err
	}
	for at := int64(0); at < size && err == nil; at += callSize {
		_, err = f.Write(file.at(at, size-at))
	}
	return errors.Join(err, f.Close())
}

func (d directory) list(dir string) (int, error) {
	entries, err := os.ReadDir(d.path(dir))
	return len(entries), err
}

func (d directory) listLong(dir string) (int, error) {
	ls := exec.Command("ls", "-l", d.path(dir))
	ls.Env, ls.Stderr = []string{"LC_ALL=C"}, os.Stderr
	out, err := ls.Output()
	return bytes.Count(out, []byte("\n-")), err
}

func (d directory) find(dir string) (int, error) {
	out, err := exec.Command("find", d.path(dir), "-type", "f").Output()
	return bytes.Count(out, []byte("\n")), err
}

func (d directory) rename(from, to string) error { return unix.Rename(d.path(from), d.path(to)) }

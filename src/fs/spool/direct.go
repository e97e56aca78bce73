package spool

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// DirectFile is a spool file that can also be written past the page cache, which costs no copy and no memory.
type DirectFile struct {
	*os.File
	direct *os.File // nil if the file system has no direct I/O
}

// CreateDirect is Create for a DirectFile.
func (s *Spool) CreateDirect() (*DirectFile, error) {
	var direct *os.File
	file, err := s.create(func(name string) { direct, _ = os.OpenFile(name, os.O_WRONLY|unix.O_DIRECT, 0) })
	if err != nil {
		direct.Close()
		return nil, err
	}
	return &DirectFile{file, direct}, nil
}

// WriteBlocks writes blocks one after another, and waits for the disk. Their addresses,
// their lengths and offset must be multiples of the page size. It must not overlap with Close.
func (f *DirectFile) WriteBlocks(blocks [][]byte, offset int64) error {
	if f.direct != nil {
		length := 0
		for _, block := range blocks {
			length += len(block)
		}
		if n, err := unix.Pwritev(int(f.direct.Fd()), blocks, offset); err == nil && n == length {
			return nil
		}
	}
	// Some file systems refuse direct I/O only now. Any other failure will be repeated, with its cause.
	for _, block := range blocks {
		if _, err := f.WriteAt(block, offset); err != nil {
			return err
		}
		offset += int64(len(block))
	}
	return nil
}

// Close frees the file's space.
func (f *DirectFile) Close() error {
	if f.direct == nil {
		return f.File.Close()
	}
	return errors.Join(f.direct.Close(), f.File.Close())
}

// Package spool lends bounded scratch space on the local disk.
package spool

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// ErrFull means that the limit is reached and no upload is about to make room.
var ErrFull = errors.New("the spool is full: write fewer files at once, write them front to back, or raise the spool limit of the pod or the node")

// Spool is a directory and a budget, shared by all mounts of an engine.
type Spool struct {
	dir   string
	limit int64

	mu       sync.Mutex
	used     int64
	draining int           // uploads that will free space when they end
	changed  chan struct{} // made by a waiter, closed when there may be room
	share    share
}

// New checks that files can be made in dir.
func New(dir string, limit int64) (*Spool, error) {
	s := &Spool{dir: dir, limit: limit}
	file, err := s.Create()
	if err != nil {
		return nil, err
	}
	return s, file.Close()
}

// Create returns a file with no name, so that not even a crash leaves data behind.
func (s *Spool) Create() (*os.File, error) { return s.create(func(string) {}) }

func (s *Spool) create(whileNamed func(name string)) (*os.File, error) {
	file, err := os.CreateTemp(s.dir, "s3mount-spool-")
	if err != nil {
		return nil, fmt.Errorf("the spool directory must exist and be writable: %w", err)
	}
	whileNamed(file.Name())
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// Punch gives the disk space of bytes start to end back.
func Punch(file *os.File, start, end int64) error {
	return unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, start, end-start)
}

// Reserve charges n bytes. It waits for room while uploads are making some.
func (s *Spool) Reserve(ctx context.Context, n int64) error {
	for {
		s.mu.Lock()
		err := ErrFull
		if s.used+n <= s.limit {
			err = s.share.cover(s.used + n)
		}
		if err == nil {
			s.used += n
			s.mu.Unlock()
			return nil
		}
		if s.draining == 0 {
			s.mu.Unlock()
			return err
		}
		if s.changed == nil {
			s.changed = make(chan struct{})
		}
		changed := s.changed
		s.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Release undoes Reserve.
func (s *Spool) Release(n int64) { s.adjust(-n, 0) }

// Draining announces an upload that will free space, until done is called.
func (s *Spool) Draining() (done func()) {
	s.adjust(0, 1)
	return func() { s.adjust(0, -1) }
}

func (s *Spool) adjust(used int64, draining int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.used += used
	s.draining += draining
	s.returnSurplusSoon()
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// Tight reports whether bytes that S3 already has should be given up.
func (s *Spool) Tight() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.used > s.limit/2 || s.share.tight
}

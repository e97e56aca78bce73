package writebuffer

import (
	"io"
	"iter"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
)

// memoryFor is how long bytes may stay in memory, so that slow writers and slow uploads leave the pool to others.
const memoryFor = 3 * time.Second

// scratch holds each byte of a file at its own offset, and reads as zeros where it has none.
// Bytes that come in order go to segments while the pool has memory, and all others to a file
// of the spool. Its owner charges the spool for both, so that a segment always has room on disk.
//
// Calls on different parts may overlap. Locks are taken in the order saving, a segment's, mu.
type scratch struct {
	spool *spool.Spool
	pool  *readahead.Pool

	// saving lets one segment at a time wait for the disk, so that the others can be read meanwhile.
	saving sync.Mutex

	mu       sync.Mutex
	segments map[int64]*segment // by their starts
	file     *os.File           // made on first use
	fileEnd  int64              // file has no bytes from here on
	// direct has the whole segments that have left memory. It is a file of its
	// own, because a direct write holds up all other writes to its file.
	direct *spool.DirectFile
	closed bool
}

func newScratch(disk *spool.Spool, pool *readahead.Pool) *scratch {
	return &scratch{spool: disk, pool: pool, segments: map[int64]*segment{}}
}

// bySegment cuts p, which lies at offset, where segments begin.
func bySegment(p []byte, offset int64) iter.Seq2[[]byte, int64] {
	return func(yield func([]byte, int64) bool) {
		for len(p) > 0 {
			n := min(segmentSize-offset%segmentSize, int64(len(p)))
			if !yield(p[:n], offset) {
				return
			}
			p, offset = p[n:], offset+n
		}
	}
}

// WriteAt implements io.WriterAt.
func (s *scratch) WriteAt(p []byte, offset int64) (int, error) {
	for piece, at := range bySegment(p, offset) {
		var n int
		var err error
		if g, pool := s.segmentToWrite(at); g != nil {
			n, err = g.write(piece, at, pool)
		}
		if err == nil && n < len(piece) {
			_, err = s.onDisk().WriteAt(piece[n:], at+int64(n))
		}
		if err != nil {
			return int(at - offset), err
		}
	}
	return len(p), nil
}

// segmentToWrite also returns the pool if the segment may grow. It must not grow over bytes of the file, which would then take their space twice.
func (s *scratch) segmentToWrite(offset int64) (*segment, *readahead.Pool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.segments[offset-offset%segmentSize]
	if offset < s.fileEnd {
		return g, nil
	}
	if g == nil && offset%segmentSize == 0 {
		g = &segment{start: offset}
		// Nobody else has the segment yet, so this lock waits for nothing.
		g.mu.Lock()
		defer g.mu.Unlock()
		g.spill = time.AfterFunc(memoryFor, func() { s.spill(g) })
		s.segments[offset] = g
	}
	return g, s.pool
}

// onDisk writes to the file. That is right only for bytes that no segment has.
func (s *scratch) onDisk() io.WriterAt { return (*fileWriter)(s) }

type fileWriter scratch

func (s *fileWriter) WriteAt(p []byte, offset int64) (n int, err error) {
	s.mu.Lock()
	if s.closed {
		err = os.ErrClosed
	} else if s.file == nil {
		s.file, err = s.spool.Create()
	}
	file := s.file
	s.fileEnd = max(s.fileEnd, offset+int64(len(p)))
	s.mu.Unlock()
	if err != nil {
		return 0, err
	}
	return file.WriteAt(p, offset)
}

// ReadAt implements io.ReaderAt.
func (s *scratch) ReadAt(p []byte, offset int64) (int, error) {
	for piece, at := range bySegment(p, offset) {
		s.mu.Lock()
		g := s.segments[at-at%segmentSize]
		s.mu.Unlock()
		var n int
		var err error
		if g != nil {
			n, err = g.read(piece, at)
		}
		if err == nil && n < len(piece) {
			err = s.readFile(piece[n:], at+int64(n))
		}
		if err != nil {
			return int(at - offset), err
		}
	}
	return len(p), nil
}

func (s *scratch) readFile(p []byte, offset int64) (err error) {
	s.mu.Lock()
	file, closed := s.file, s.closed
	s.mu.Unlock()
	n := 0
	if closed {
		// The transport may still be reading for a request that has ended.
		return os.ErrClosed
	} else if file != nil {
		if n, err = file.ReadAt(p, offset); err != nil && err != io.EOF {
			return err
		}
	}
	clear(p[n:])
	return nil
}

// spillSoon has the segments of e leave memory, and does not wait for that.
func (s *scratch) spillSoon(e extent) {
	for _, g := range s.within(e) {
		g.spill.Reset(0)
	}
}

// spill moves a segment's bytes to disk. If the disk refuses them, they stay in memory.
func (s *scratch) spill(g *segment) {
	s.saving.Lock()
	defer s.saving.Unlock()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sealed = true
	if g.saved != nil {
		return
	}
	if g.length == segmentSize {
		if direct, err := s.openDirect(); err == nil && direct.WriteBlocks(g.blocks, g.start) == nil {
			s.pool.Return(g.blocks)
			g.blocks, g.saved = nil, direct
		}
		return
	}
	for i, block := range g.blocks {
		at := g.start + int64(i)*readahead.BlockSize
		if _, err := s.onDisk().WriteAt(g.held(block, at), at); err != nil {
			return
		}
	}
	g.cut(s.pool, 0)
}

func (s *scratch) openDirect() (_ *spool.DirectFile, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, os.ErrClosed
	} else if s.direct == nil {
		s.direct, err = s.spool.CreateDirect()
	}
	return s.direct, err
}

// within returns the segments whose places lie wholly in e.
func (s *scratch) within(e extent) (found []*segment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for start := (e.start + segmentSize - 1) / segmentSize * segmentSize; start+segmentSize <= e.end; start += segmentSize {
		if g := s.segments[start]; g != nil {
			found = append(found, g)
		}
	}
	return found
}

func (s *scratch) files() (files []*os.File) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file != nil {
		files = append(files, s.file)
	}
	if s.direct != nil {
		files = append(files, s.direct.File)
	}
	return files
}

// discard frees the space of e, whose bytes must not be read again. After an error they are all still there.
func (s *scratch) discard(e extent) error {
	segments := s.within(e)
	for _, g := range segments {
		g.mu.Lock()
		defer g.mu.Unlock()
	}
	for i, file := range s.files() {
		// Both are on one file system, so the first shows whether that can punch holes.
		if err := spool.Punch(file, e.start, e.end); err != nil && i == 0 {
			return err
		}
	}
	for _, g := range segments {
		s.cutSegment(g, 0)
	}
	return nil
}

// cutSegment needs the segment's lock.
func (s *scratch) cutSegment(g *segment, end int64) {
	if g.cut(s.pool, end); g.length == 0 {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.segments, g.start)
	}
}

func (s *scratch) cutSegments(end int64) {
	s.mu.Lock()
	segments := slices.Collect(maps.Values(s.segments))
	s.mu.Unlock()
	for _, g := range segments {
		if g.start+segmentSize > end {
			g.mu.Lock()
			s.cutSegment(g, end)
			g.mu.Unlock()
		}
	}
}

// cut drops the bytes from end on. It must overlap with no other call.
func (s *scratch) cut(end int64) error {
	// Segments come first, or one could spill beyond the files' new end.
	s.cutSegments(end)
	for _, file := range s.files() {
		if err := file.Truncate(end); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fileEnd = min(s.fileEnd, end)
	return nil
}

// close frees all memory and disk space.
func (s *scratch) close() {
	s.mu.Lock()
	s.closed = true
	file, direct := s.file, s.direct
	s.mu.Unlock()
	s.cutSegments(0)
	if file != nil {
		file.Close()
	}
	if direct != nil {
		direct.Close()
	}
}

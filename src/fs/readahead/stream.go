package readahead

import "cmp"

// stream is a run of sequential reads and the adjoining chunks that serve it.
type stream struct {
	origin, next int64 // where the run began, and where it would go on
	chunks       []*chunk
	// A long run began with a seek and a long read, as that of a Parquet column does.
	long      bool
	likelyEnd int64
	// previous is the length of the last run that these chunks served, if that was long.
	previous int64
	// skipped is the start of bytes before next that are likely to be read yet, or 0.
	skipped int64
}

// longRun is the run's length if it is long, and otherwise 0. A run of one read
// does not count: fadvise begins each column like that, before any of them is read.
func (s *stream) longRun() int64 {
	if length := s.next - s.origin; s.long && length > maxRead {
		return length
	}
	return 0
}

// skipsTo reports whether a read leaves out so little that it continues the run. A copy
// from a mapping reads like that: it touches its last byte before those in between.
func (s *stream) skipsTo(start, end int64) bool {
	return s.next > s.origin && start > s.next && start-s.next <= end-start
}

// covers reports whether the stream's chunks include the byte at offset.
func (s *stream) covers(offset int64) bool {
	return len(s.chunks) > 0 && s.chunks[0].start <= offset && offset < s.chunks[len(s.chunks)-1].end
}

// hold returns the chunks that overlap a read, for the caller to release.
func (s *stream) hold(start, end int64) (held []*chunk) {
	for _, c := range s.chunks {
		if c.start < end && c.end > start {
			c.holders.Add(1)
			held = append(held, c)
		}
	}
	return held
}

// advance moves the run to a read, lets go of what lies behind, and returns the first byte that is still wanted.
func (s *stream) advance(start, end int64) (wanted int64) {
	wanted = start
	if s.skipsTo(start, end) {
		wanted, s.skipped = s.next, cmp.Or(s.skipped, s.next)
	} else if start < s.origin || start > s.next+blockSize {
		s.previous, s.origin, s.skipped = s.longRun(), start, 0
	}
	if start < s.skipped || start > s.skipped+maxBehind {
		s.skipped = 0
	}
	s.dropBefore(cmp.Or(s.skipped, wanted))
	s.next = end
	return wanted
}

// reach is how far to fetch beyond the read that began at start. Reading ahead
// by no more than the run's length wastes at most as much as was used.
// The last unused bytes of the run may be the kernel's own read-ahead.
func (s *stream) reach(start, unused int64) int64 {
	switch {
	case s.origin == 0 && s.long:
		// A long read just past a header is for the first of a file's columns.
		return max(3*start, firstColumn)
	case s.origin == 0:
		// A run from the first byte is likely to go on to the last.
		return 3 * start
	case !s.long:
		return start - s.origin
	case s.next < s.likelyEnd+longRead:
		return s.likelyEnd + longRead - s.next
	case s.likelyEnd > s.origin && s.next < s.likelyEnd+longRead+unused:
		return 0
	}
	return max(s.next-s.origin-unused, min(s.next-s.origin, maxRead))
}

func (s *stream) dropBefore(offset int64) {
	for len(s.chunks) > 0 && s.chunks[0].end <= offset {
		s.chunks[0].release()
		s.chunks = s.chunks[1:]
	}
}

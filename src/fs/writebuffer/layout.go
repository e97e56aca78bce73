package writebuffer

import (
	"fmt"

	"s3mount.dev/fs/store"
)

const (
	firstPartSize = 8 << 20
	maxParts      = 10_000
)

// layout gives parts fixed places, so that any of them can be sent, or sent
// again, on its own. Its value is the number of parts after which their size doubles.
type layout int

const (
	// With growingParts, S3's 10,000 parts hold 7.8 TiB, and the largest, 4 GiB, is within its limit.
	growingParts layout = 1000
	// equalParts hold 78 GiB.
	equalParts layout = maxParts
)

func layoutFor(s *store.Store) layout {
	if s.NeedsEqualParts() {
		return equalParts
	}
	return growingParts
}

// checkSize refuses a file that the parts cannot hold.
func (l layout) checkSize(size int64) error {
	if limit := l.partExtent(maxParts - 1).end; size > limit {
		return fmt.Errorf("%w: a file on this store has at most %d GiB", store.ErrTooLarge, limit>>30)
	}
	return nil
}

func (l layout) partExtent(index int) extent {
	partsPerSize := int(l)
	size := int64(firstPartSize) << (index / partsPerSize)
	start := (size-firstPartSize)*int64(partsPerSize) + size*int64(index%partsPerSize)
	return extent{start, start + size}
}

func (l layout) partAt(offset int64) int {
	index, size := 0, int64(firstPartSize)
	for offset >= size*int64(l) {
		offset -= size * int64(l)
		index += int(l)
		size *= 2
	}
	return index + int(offset/size)
}

package draft

// Parts have fixed places, so that any of them can be sent, or sent again, on
// its own. Their size doubles every thousand parts: S3's 10,000 parts then
// hold 7.8 TiB, and the largest part, 4 GiB, is within S3's limit.
const (
	firstPartSize = 8 << 20
	partsPerSize  = 1000

	// MaxSize is the size of the largest file that can be written.
	MaxSize = firstPartSize * partsPerSize * (1<<10 - 1)
)

func partExtent(index int) extent {
	size := int64(firstPartSize) << (index / partsPerSize)
	start := (size-firstPartSize)*partsPerSize + size*int64(index%partsPerSize)
	return extent{start, start + size}
}

func partAt(offset int64) int {
	index, size := 0, int64(firstPartSize)
	for offset >= size*partsPerSize {
		offset -= size * partsPerSize
		index += partsPerSize
		size *= 2
	}
	return index + int(offset/size)
}

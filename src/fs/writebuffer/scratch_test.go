package writebuffer

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"testing"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/spool"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testScratch(t *testing.T, memory int64) *scratch {
	disk, err := spool.New(t.TempDir(), 1<<30)
	must(t, err)
	pool, err := readahead.NewPool(memory)
	must(t, err)
	s := newScratch(disk, pool)
	t.Cleanup(func() {
		if s.close(); pool.Lend(memory*7/8) == nil {
			t.Error("memory was not returned to the pool")
		}
	})
	return s
}

func noise(size int) []byte {
	p := make([]byte, size)
	rand.NewChaCha8([32]byte{}).Read(p)
	return p
}

func holds(t *testing.T, s *scratch, offset int, want []byte) {
	t.Helper()
	got := bytes.Repeat([]byte{1}, len(want))
	_, err := s.ReadAt(got, int64(offset))
	if must(t, err); !bytes.Equal(got, want) {
		t.Fatalf("the %d bytes from %d on are wrong", len(want), offset)
	}
}

func TestScratchAgreesWithASlice(t *testing.T) {
	source := noise(segmentSize + 1<<20)
	for seed, memory := range []int64{1 << 20, 12 << 20, 64 << 20} {
		s, dice := testScratch(t, memory), rand.New(rand.NewPCG(uint64(seed), 2))
		want, size := make([]byte, 4*segmentSize), 0
		for range 80 {
			at := max(dice.IntN(3)*segmentSize+dice.IntN(200_000)-100_000, 0)
			switch step := dice.IntN(10); {
			case step == 0:
				s.spillSoon(extent{0, int64(len(want))})
			case step == 1:
				for _, g := range s.within(extent{0, int64(len(want))}) {
					s.spill(g)
				}
			case step < 4:
				at *= dice.IntN(2)
				must(t, s.cut(int64(at)))
				clear(want[at:])
				size = min(size, at)
			default:
				if step < 8 && size < 2*segmentSize {
					at = size
				}
				data := source[dice.IntN(1000):][:[]int{1, 70_000, segmentSize + 5000}[dice.IntN(3)]]
				_, err := s.WriteAt(data, int64(at))
				must(t, err)
				size = max(size, at+copy(want[at:], data))
			}
			for around := 0; around < len(want); around += segmentSize {
				from := max(around-200_000, 0)
				holds(t, s, from, want[from:around+200_000])
			}
		}
		holds(t, s, 0, want)
	}
}

func TestBytesThatComeInOrderAndAreDiscardedNeedNoDisk(t *testing.T) {
	s, content := testScratch(t, 2*segmentSize), noise(segmentSize)
	for start := 0; start < 4*segmentSize; start += segmentSize {
		for at := 0; at < segmentSize; at += 1 << 20 {
			_, err := s.WriteAt(content[at:at+1<<20], int64(start+at))
			must(t, err)
			// However slow the machine is.
			s.segments[int64(start)].spill.Stop()
		}
		holds(t, s, start, content)
		must(t, s.discard(extent{int64(start), int64(start + segmentSize)}))
	}
	if len(s.files()) > 0 {
		t.Fatal("a file was made")
	}
}

func TestASpilledSegmentFreesItsMemory(t *testing.T) {
	s, content := testScratch(t, 2*segmentSize), noise(segmentSize+100)
	_, err := s.WriteAt(content, 0)
	must(t, err)
	s.spillSoon(extent{0, 2 * segmentSize})
	var blocks [][]byte
	for ; blocks == nil; runtime.Gosched() {
		blocks = s.pool.Lend(2 * segmentSize * 7 / 8)
	}
	defer s.pool.Return(blocks)
	for _, block := range blocks {
		clear(block)
	}
	holds(t, s, 0, content)
}

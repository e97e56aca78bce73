package writebuffer

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestExtentsAgreeWithABitmap(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	var set extents
	var bitmap [100]bool
	for range 5000 {
		start := dice.Int64N(90)
		if dice.IntN(8) == 0 {
			set.cut(start)
			clear(bitmap[start:])
		} else {
			e := extent{start, start + dice.Int64N(6)}
			set.add(e)
			for i := e.start; i < e.end; i++ {
				bitmap[i] = true
			}
		}
		window := extent{dice.Int64N(100), dice.Int64N(101)}
		var want extents
		for i := window.start; i < window.end; i++ {
			if !bitmap[i] && i > window.start && !bitmap[i-1] {
				want[len(want)-1].end++
			} else if !bitmap[i] {
				want = append(want, extent{i, i + 1})
			}
		}
		if got := set.gaps(window); !slices.Equal(got, want) {
			t.Fatalf("%v has the gaps %v in %v, want %v", set, got, window, want)
		}
	}
}

package writebuffer

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/btree"
)

func TestExtentsAgreeWithABitmap(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	var set extentSet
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
			t.Fatalf("got the gaps %v in %v, want %v", got, window, want)
		}
		if window.length() > 0 && set.covers(window) != (len(want) == 0) {
			t.Fatalf("%v has the gaps %v, but covers says otherwise", window, want)
		}
		if missing := set.gaps(extent{0, 100}).length(); set.length != 100-missing {
			t.Fatalf("the length is %d, want %d", set.length, 100-missing)
		}
	}
}

func TestTenTimesTheScatteredWritesTakeAboutTenTimesTheSteps(t *testing.T) {
	steps := func(writes int) (steps int) {
		set := extentSet{tree: btree.NewG(treeDegree, func(a, b extent) bool {
			steps++
			return endsEarlier(a, b)
		})}
		for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(writes) {
			e := extent{int64(i) * 16, int64(i)*16 + 8}
			set.gaps(e)
			set.add(e)
			set.covers(extent{0, firstPartSize})
		}
		return steps
	}
	if few, many := steps(3000), steps(30_000); many > 14*few {
		t.Fatalf("3,000 writes took %d steps, and 30,000 took %d", few, many)
	}
}

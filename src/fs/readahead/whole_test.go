package readahead

import (
	"testing"

	"s3mount.dev/fs/store"
)

func TestPrefetchesLeaveHalfOfThePoolAndReturnTheRest(t *testing.T) {
	pool, err := NewPool(8 * smallObject)
	if err != nil {
		t.Fatal(err)
	}
	reading := pool.take(smallObject, false)
	var held []*Whole
	for range 8 {
		if w := ReserveWhole(pool, nil, store.Object{Size: smallObject}); w != nil {
			held = append(held, w)
		}
	}
	if len(held) != 3 {
		t.Fatalf("beside a read of 1 MiB, prefetches got %d MiB of 8, want 3", len(held))
	}
	for _, w := range held {
		w.Release()
	}
	if pool.give(reading); !pool.unused() {
		t.Fatal("blocks are missing from the pool")
	}
}

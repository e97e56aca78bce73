package draft

import "testing"

func TestPartsTileTheLargestFileWithinTheLimitsOfS3(t *testing.T) {
	var end int64
	for index := range 10_000 {
		e := partExtent(index)
		if e.start != end || e.length() < 5<<20 || e.length() > 5<<30 || partAt(e.start) != index || partAt(e.end-1) != index {
			t.Fatalf("part %d is %+v, after a part that ends at %d", index, e, end)
		}
		end = e.end
	}
	if end != MaxSize {
		t.Fatalf("the parts end at %d, want %d", end, int64(MaxSize))
	}
}

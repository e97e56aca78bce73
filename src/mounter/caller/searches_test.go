package caller

import (
	"context"
	"runtime"
	"testing"
	"time"
)

func TestSearchesThatHangAreBounded(t *testing.T) {
	var s Searches
	release := make(chan struct{})
	for range maxSearches {
		if s.within(0, func(context.Context) bool { <-release; return true }) {
			t.Fatal("a search that hangs said yes")
		}
	}
	yes := func(context.Context) bool { return true }
	if s.within(time.Hour, yes) {
		t.Fatal("one more search was begun")
	}
	close(release)
	for !s.within(time.Hour, yes) {
		runtime.Gosched()
	}
}

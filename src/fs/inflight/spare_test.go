package inflight

import (
	"testing"
	"time"
)

func TestSparePermitsLeaveHalfOfTheLimiter(t *testing.T) {
	client := NewLimiter(8*requestBytes).NewClient(time.Second, func() time.Duration { return 0 })
	granted := 0
	for range 8 {
		if client.AcquireSpare() != nil {
			granted++
		}
	}
	if granted != 4 {
		t.Fatalf("got %d spare permits of 8, want 4", granted)
	}
}

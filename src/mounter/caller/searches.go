package caller

import (
	"context"
	"sync/atomic"
	"time"
)

// maxSearches keeps one engine's questions from using up the threads of the mounter.
const maxSearches = 64

// Searches are one engine's questions that may have to wait for a thread in exec. Such a wait cannot be
// interrupted, and holds a thread of this process. The zero value is ready for use.
type Searches struct{ running atomic.Int32 }

// within answers no if search is late, or if too many earlier ones have yet to return.
func (s *Searches) within(timeout time.Duration, search func(context.Context) bool) bool {
	if s.running.Add(1) > maxSearches {
		s.running.Add(-1)
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	found := make(chan bool, 1)
	go func() {
		defer s.running.Add(-1)
		found <- search(ctx)
	}()
	select {
	case yes := <-found:
		return yes
	case <-ctx.Done():
		return false
	}
}

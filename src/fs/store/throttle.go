package store

import (
	"context"
	"sync"
	"time"

	"github.com/aws/smithy-go/middleware"
)

const (
	// leastParallel leaves room for a lookup beside slow uploads.
	leastParallel = 4
	// calmAfter is how long after S3's last complaint the limit is lifted.
	calmAfter = 10 * time.Second
)

// throttle bounds the requests that await an answer while S3 says to slow down. As in TCP,
// a round of refusals halves the limit, and a round of answers raises it by one.
type throttle struct {
	mu      sync.Mutex
	active  int
	limit   float64
	until   time.Time     // when the limit ends
	round   int           // counts the halvings
	changed chan struct{} // nil unless a request waits
}

func (t *throttle) limited() bool { return time.Now().Before(t.until) }

// enter waits for room, and returns what leave needs.
func (t *throttle) enter(ctx context.Context) (round int, err error) {
	t.mu.Lock()
	for t.limited() && t.active >= int(t.limit) {
		if t.changed == nil {
			t.changed = make(chan struct{})
		}
		changed, left := t.changed, time.Until(t.until)
		t.mu.Unlock()
		select {
		case <-changed:
		case <-time.After(left):
		case <-ctx.Done():
			return 0, ctx.Err()
		}
		t.mu.Lock()
	}
	defer t.mu.Unlock()
	t.active++
	return t.round, nil
}

func (t *throttle) leave(round int, refused bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if refused {
		if round == t.round || !t.limited() {
			t.limit = max(float64(t.active)/2, leastParallel)
			t.round++
		}
		t.until = time.Now().Add(calmAfter)
	} else if t.limited() {
		t.limit += 1 / t.limit
	}
	t.active--
	if t.changed != nil {
		close(t.changed)
		t.changed = nil
	}
}

func (t *throttle) paceRequests(c *client) func(*middleware.Stack) error {
	return func(stack *middleware.Stack) error {
		// An abort has only seconds.
		if stack.ID() == "AbortMultipartUpload" {
			return nil
		}
		pace := func(ctx context.Context, in middleware.InitializeInput, next middleware.InitializeHandler) (out middleware.InitializeOutput, metadata middleware.Metadata, err error) {
			round, err := t.enter(ctx)
			if err != nil {
				return out, metadata, err
			}
			out, metadata, err = next.HandleInitialize(ctx, in)
			t.leave(round, err != nil && c.classify(err).fault() == "throttled")
			return out, metadata, err
		}
		return stack.Initialize.Add(middleware.InitializeMiddlewareFunc("Throttle", pace), middleware.Before)
	}
}

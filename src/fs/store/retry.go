package store

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	firstPause   = 25 * time.Millisecond
	longestPause = 2 * time.Second
)

// Whether a request changes the bucket.
const (
	reading  = false
	changing = true
)

// backoff paces the attempts of one request.
type backoff struct {
	firstFailure time.Time
	pause        time.Duration
}

// do repeats attempt until it succeeds, fails for good, or time runs out.
func (s *Store) do(ctx context.Context, change bool, attempt func(*client) error) error {
	var pace backoff
	for {
		c := s.client.Load()
		if err := c.allows(change); err != nil {
			return err
		}
		// The SDK needs a deep stack. One of FUSE's readers would keep it for
		// good, since Go cannot shrink the stack of a waiting system call.
		result := make(chan error, 1)
		go func() { result <- attempt(c) }()
		err := <-result
		if err == nil {
			s.noteProgress()
			c.epoch.refused.Store(nil)
			return nil
		}
		if err := s.await(ctx, c, &pace, err); err != nil {
			return err
		}
	}
}

// await returns nil when it is time for another attempt, or else the final error.
func (s *Store) await(ctx context.Context, c *client, pace *backoff, cause error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	failure := c.classify(cause)
	if failure.blamesCredentials() {
		if err := s.awaitRenewal(ctx, c); err != nil {
			return err
		}
	}
	// What S3 refused, such as the credentials or the payer, may have been replaced since.
	renewed := s.client.Load() != c && (failure.kind == ErrDenied || failure.status == 400)
	if !failure.transient && !renewed {
		s.noteProgress()
		return failure
	}
	if pace.firstFailure.IsZero() {
		*pace = backoff{time.Now(), firstPause}
	} else if time.Since(pace.firstFailure) > c.RetryFor {
		return failure
	}
	pause := pace.pause/2 + rand.N(pace.pause/2)
	pace.pause = min(2*pace.pause, longestPause)
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

package store

import (
	"context"
	"sync"
	"time"
)

// Together these bound Fence, whose caller has 10 s to answer the mounter.
const (
	// fenceWait is how long a request may go on. Waiting is better than
	// cancelling, since S3 may still carry out what it has received in full.
	fenceWait = 2 * time.Second
	// recallTimeout is for the request that undoes a cancelled one.
	recallTimeout = 2 * time.Second
)

// errFenced is transient: the next attempt follows the new configuration.
var errFenced = &Error{transient: true, text: "the mount's settings changed during the request"}

// flight is an attempt that can make an object visible.
type flight struct {
	encryption *Encryption
	cancel     context.CancelCauseFunc
	landed     chan struct{}
}

func (c *client) forbids(f *flight) bool {
	return c.ReadOnly || c.rulesOut(f.encryption)
}

// fly runs a request that makes an object with the given encryption visible, where Fence can find it.
func (s *Store) fly(ctx context.Context, encryption *Encryption, request func(context.Context) (etag *string, err error)) (*string, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	f := &flight{encryption, cancel, make(chan struct{})}
	defer close(f.landed)

	// Under the lock, either this sees the new configuration or Fence sees this flight.
	s.mu.Lock()
	if s.client.Load().forbids(f) {
		s.mu.Unlock()
		return nil, errFenced
	}
	s.flights[f] = struct{}{}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.flights, f)
	}()

	etag, err := request(ctx)
	if err != nil && fenced(ctx) {
		return nil, errFenced
	}
	return etag, err
}

func fenced(ctx context.Context) bool { return context.Cause(ctx) == errFenced }

// Fence returns once no put, copy or completion that the configuration forbids is in flight.
func (s *Store) Fence() {
	var ending sync.WaitGroup
	s.mu.Lock()
	c := s.client.Load()
	for f := range s.flights {
		if c.forbids(f) {
			ending.Go(func() {
				defer time.AfterFunc(fenceWait, func() { f.cancel(errFenced) }).Stop()
				<-f.landed
			})
		}
	}
	s.mu.Unlock()
	ending.Wait()
}

package store

import (
	"context"
	"sync"
	"time"
)

// Together these bound StopForbiddenWrites, whose caller has 10 s to answer the mounter.
const (
	// forbiddenWriteWait is how long a request may go on. Waiting is better than
	// cancelling, since S3 may still carry out what it has received in full.
	forbiddenWriteWait = 2 * time.Second
	// undoTimeout is for the request that undoes a cancelled one.
	undoTimeout = 2 * time.Second
)

// errReconfigured is transient: the next attempt follows the new configuration.
var errReconfigured = &Error{transient: true, text: "the mount's settings changed during the request"}

// inflightWrite is a request under way that can make an object visible.
type inflightWrite struct {
	encryption *Encryption
	cancel     context.CancelCauseFunc
	done       chan struct{}
}

func (c *client) forbids(w *inflightWrite) bool {
	return c.ReadOnly || c.rulesOut(w.encryption)
}

// trackWrite runs a request that makes an object with the given encryption visible, where StopForbiddenWrites can find it.
func (s *Store) trackWrite(ctx context.Context, encryption *Encryption, request func(context.Context) (etag *string, err error)) (*string, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	w := &inflightWrite{encryption, cancel, make(chan struct{})}
	defer close(w.done)

	// Under the lock, either this sees the new configuration or StopForbiddenWrites sees this write.
	s.mu.Lock()
	if s.client.Load().forbids(w) {
		s.mu.Unlock()
		return nil, errReconfigured
	}
	s.inflight[w] = struct{}{}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.inflight, w)
	}()

	etag, err := request(ctx)
	if err != nil && reconfigured(ctx) {
		return nil, errReconfigured
	}
	return etag, err
}

func reconfigured(ctx context.Context) bool { return context.Cause(ctx) == errReconfigured }

// StopForbiddenWrites returns once no put, copy or completion that the configuration forbids is in flight.
func (s *Store) StopForbiddenWrites() {
	var ending sync.WaitGroup
	s.mu.Lock()
	c := s.client.Load()
	for w := range s.inflight {
		if c.forbids(w) {
			ending.Go(func() {
				defer time.AfterFunc(forbiddenWriteWait, func() { w.cancel(errReconfigured) }).Stop()
				<-w.done
			})
		}
	}
	s.mu.Unlock()
	ending.Wait()
}

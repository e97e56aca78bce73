package store

import (
	"context"
	"net/http"
	"strings"
	"sync"

	"github.com/aws/smithy-go/middleware"
)

// Usage is what a store has done. Each attempt counts as a request.
type Usage struct {
	// Requests go by S3's name for the operation, and Errors by kind.
	Requests, Errors map[string]uint64
	// Read and Written are bytes of objects. Copies within the store are neither.
	Read, Written uint64
}

type meter struct {
	mu    sync.Mutex
	usage Usage
	used  chan struct{}
}

func (m *meter) add(change func(*Usage)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.usage.Requests == nil {
		m.usage.Requests, m.usage.Errors = map[string]uint64{}, map[string]uint64{}
	}
	change(&m.usage)
	select {
	case m.used <- struct{}{}:
	default:
	}
}

func (m *meter) read(bytes int)    { m.add(func(u *Usage) { u.Read += uint64(bytes) }) }
func (m *meter) wrote(bytes int64) { m.add(func(u *Usage) { u.Written += uint64(bytes) }) }

// Used yields when there may be usage to take.
func (s *Store) Used() <-chan struct{} { return s.meter.used }

// TakeUsage returns the usage since the last call.
func (s *Store) TakeUsage() (usage Usage) {
	s.meter.mu.Lock()
	defer s.meter.mu.Unlock()
	usage, s.meter.usage = s.meter.usage, Usage{}
	return usage
}

func (m *meter) countRequests(c *client) func(*middleware.Stack) error {
	return func(stack *middleware.Stack) error {
		operation := stack.ID()
		count := func(ctx context.Context, in middleware.InitializeInput, next middleware.InitializeHandler) (middleware.InitializeOutput, middleware.Metadata, error) {
			out, metadata, err := next.HandleInitialize(ctx, in)
			kind := ""
			if err != nil && ctx.Err() == nil {
				kind = c.classify(err).fault()
			}
			m.add(func(u *Usage) {
				u.Requests[operation]++
				if kind != "" {
					u.Errors[kind]++
				}
			})
			return out, metadata, err
		}
		return stack.Initialize.Add(middleware.InitializeMiddlewareFunc("Count", count), middleware.Before)
	}
}

// fault is empty for the answers that a working file system gets all the time.
func (e *Error) fault() string {
	switch {
	case e.kind == ErrNotFound, e.kind == ErrChanged, e.status == http.StatusRequestedRangeNotSatisfiable:
		return ""
	case e.kind == ErrDenied:
		return "denied"
	case e.Code == "SlowDown", strings.Contains(e.Code, "Throttling"), e.status == http.StatusTooManyRequests:
		return "throttled"
	case e.status == 0:
		return "unreachable"
	case e.status >= 500:
		return "server"
	}
	return "other"
}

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
	// Caches tell what the mount's caches have spared the store.
	Caches map[Cache]CacheUsage
}

// Cache names one of a mount's caches, as the metrics' label does.
type Cache string

const (
	// PageCache is the kernel's. An open is a hit if the kernel may keep the pages that it has.
	PageCache Cache = "page"
	// DiskCache is the node's. Each block is a hit or a miss.
	DiskCache Cache = "disk"
	// ListingCache has the listings that were fetched ahead or remembered. Each opendir is a hit or a miss.
	ListingCache Cache = "listing"
	// PrefetchCache has small files that were fetched before their open. One that nobody opens is a miss.
	PrefetchCache Cache = "prefetch"
)

// CacheUsage is what one cache has done. Bytes are those that it served.
type CacheUsage struct{ Hits, Misses, Bytes uint64 }

// CountHit records that a cache had what was wanted.
func (s *Store) CountHit(cache Cache, bytes int64) {
	s.meter.add(func(u *Usage) {
		c := u.Caches[cache]
		u.Caches[cache] = CacheUsage{c.Hits + 1, c.Misses, c.Bytes + uint64(bytes)}
	})
}

// CountMiss records that it had not.
func (s *Store) CountMiss(cache Cache) {
	s.meter.add(func(u *Usage) {
		c := u.Caches[cache]
		u.Caches[cache] = CacheUsage{c.Hits, c.Misses + 1, c.Bytes}
	})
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
		m.usage = Usage{Requests: map[string]uint64{}, Errors: map[string]uint64{}, Caches: map[Cache]CacheUsage{}}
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

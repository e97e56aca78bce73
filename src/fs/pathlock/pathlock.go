// Package pathlock decides who may work on a path now. A lock keeps its paths
// from moving, and may be held across requests to S3.
//
// Locks are granted in the order asked, so that a rename is not starved by
// readers. A call asks for all its paths at once, so that locks cannot deadlock.
package pathlock

import (
	"context"
	"slices"
	"strings"
	"sync"
)

// Mode says whom a lock keeps out.
type Mode int

const (
	// Shared is for calls that only need their paths to stay where they are.
	Shared Mode = iota
	// Exclusive keeps everybody else from the paths, and from all that is beneath them.
	Exclusive
)

// Table holds the locks of one mount, both granted and waiting. The zero value is ready for use.
type Table struct {
	mu    sync.Mutex
	locks []*Lock
}

// Lock is one call's hold on its paths.
type Lock struct {
	Paths []string

	table    *Table
	mode     Mode
	released chan struct{}
}

// Lock waits until the paths that resolve gives are free. It calls resolve again after
// a wait, which may have been for a rename of one of them. resolve must not use the table.
func (t *Table) Lock(ctx context.Context, mode Mode, resolve func() []string) (*Lock, error) {
	for {
		l, earlier := t.enqueue(mode, resolve)
		err := awaitAll(ctx, earlier)
		if err == nil && (len(earlier) == 0 || slices.Equal(resolve(), l.Paths)) {
			return l, nil
		}
		l.Unlock()
		if err != nil {
			return nil, err
		}
	}
}

// enqueue returns a new lock, and those that it must wait for.
func (t *Table) enqueue(mode Mode, resolve func() []string) (l *Lock, earlier []*Lock) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Under the mutex, so that a rename cannot end unseen between the two steps.
	l = &Lock{Paths: resolve(), table: t, mode: mode, released: make(chan struct{})}
	for _, other := range t.locks {
		if l.excludes(other) || other.excludes(l) {
			earlier = append(earlier, other)
		}
	}
	t.locks = append(t.locks, l)
	return l, earlier
}

// Unlock lets the next calls in.
func (l *Lock) Unlock() {
	t := l.table
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.Index(t.locks, l)
	t.locks = slices.Delete(t.locks, i, i+1)
	close(l.released)
}

// Wait returns when the locks that are now held or asked for have been released.
func (t *Table) Wait() {
	t.mu.Lock()
	locks := slices.Clone(t.locks)
	t.mu.Unlock()
	_ = awaitAll(context.Background(), locks)
}

func (l *Lock) excludes(other *Lock) bool {
	return l.mode == Exclusive && slices.ContainsFunc(l.Paths, func(dir string) bool {
		return slices.ContainsFunc(other.Paths, func(path string) bool { return within(path, dir) })
	})
}

func within(path, dir string) bool {
	rest, ok := strings.CutPrefix(path, dir)
	return ok && (rest == "" || rest[0] == '/')
}

func awaitAll(ctx context.Context, locks []*Lock) error {
	for _, l := range locks {
		select {
		case <-l.released:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

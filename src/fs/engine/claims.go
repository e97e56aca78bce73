package engine

import (
	"context"
	"errors"
	"slices"
	"strings"

	"s3mount.dev/fs/store"
)

// target is a node, or a name in it.
type target struct {
	node *node
	name string
}

// path is relative to the mount's root, which is "". It needs m.mu.
func (t target) path() string {
	path := t.name
	for n := t.node; n.parent != nil; n = n.parent {
		if path == "" {
			path = n.name
		} else {
			path = n.name + "/" + path
		}
	}
	return path
}

// claim keeps paths from moving while a call works on them. Claims are granted
// in the order asked, so that a rename is not starved by readers, and a call
// asks for all its paths at once, so that claims cannot deadlock.
type claim struct {
	paths []string
	alone bool
	done  chan struct{}
}

const (
	shared = false
	alone  = true
)

func within(path, dir string) bool {
	rest, ok := strings.CutPrefix(path, dir)
	return ok && (rest == "" || rest[0] == '/')
}

func (c *claim) excludes(other *claim) bool {
	return c.alone && slices.ContainsFunc(c.paths, func(dir string) bool {
		return slices.ContainsFunc(other.paths, func(path string) bool { return within(path, dir) })
	})
}

// claim waits for its turn on the targets. Give the result to unclaim.
func (m *Mount) claim(ctx context.Context, alone bool, targets ...target) (*claim, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for {
		c := &claim{alone: alone, done: make(chan struct{})}
		for _, t := range targets {
			c.paths = append(c.paths, t.path())
		}
		var earlier []*claim
		for _, other := range m.claims {
			if c.excludes(other) || other.excludes(c) {
				earlier = append(earlier, other)
			}
		}
		m.claims = append(m.claims, c)
		if len(earlier) == 0 {
			return c, nil
		}
		m.mu.Unlock()
		err := awaitAll(ctx, earlier)
		m.mu.Lock()
		// What we waited for may have been a rename of one of our targets.
		if err == nil && slices.EqualFunc(targets, c.paths, func(t target, path string) bool { return t.path() == path }) {
			return c, nil
		}
		m.dropClaim(c)
		if err != nil {
			return nil, err
		}
	}
}

func awaitAll(ctx context.Context, claims []*claim) error {
	for _, c := range claims {
		select {
		case <-c.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (m *Mount) unclaim(c *claim) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dropClaim(c)
}

func (m *Mount) dropClaim(c *claim) {
	i := slices.Index(m.claims, c)
	m.claims = slices.Delete(m.claims, i, i+1)
	close(c.done)
}

// awaitClaims returns when the calls now under way have.
func (m *Mount) awaitClaims() {
	m.mu.Lock()
	claims := slices.Clone(m.claims)
	m.mu.Unlock()
	_ = awaitAll(context.Background(), claims)
}

// change runs step, which makes, moves or removes names, with the targets'
// paths claimed alone.
func (m *Mount) change(ctx context.Context, step func(paths []string) error, targets ...target) error {
	if err := m.store.Allows(true); err != nil {
		return err
	}
	m.mu.Lock()
	err := m.beginWriting()
	m.mu.Unlock()
	if err != nil {
		return err
	}
	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.endWriting()
	}()
	c, err := m.claim(ctx, alone, targets...)
	if err != nil {
		return err
	}
	defer m.unclaim(c)
	err = step(c.paths)
	// The caller hears of it, but only a notice gets the mount checked, and so the cause named.
	if failure, ok := errors.AsType[*store.Error](err); errors.Is(err, store.ErrDenied) || ok && errors.Is(failure, errors.ErrUnsupported) {
		m.uploadFailed(m.key(c.paths[len(c.paths)-1]), err)
	}
	return err
}

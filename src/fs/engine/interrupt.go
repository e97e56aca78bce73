package engine

import (
	"context"
	"sync"
	"time"
)

// The kernel reports that a caller got a signal, but not which. Most are
// harmless (SIGCHLD, timers, the SIGURG of Go programs), and few programs expect
// EINTR from a disk. So a signal ends a call only once the store has also been
// silent for a while; changes wait longer, because copies are silent.
const (
	readPatience   = 2 * time.Second
	changePatience = 10 * time.Second
)

// callContext ends with the mount, or when its call is interrupted. Most calls
// never wait, so it starts watching only when somebody asks for Done.
type callContext struct {
	context.Context
	cancel context.CancelFunc
	once   sync.Once
	watch  func()
}

func (c *callContext) Done() <-chan struct{} {
	c.once.Do(func() { go c.watch() })
	return c.Context.Done()
}

func (m *Mount) newCallContext(signalled <-chan struct{}, patience time.Duration) *callContext {
	ctx, cancel := context.WithCancel(m.ctx)
	return &callContext{Context: ctx, cancel: cancel, watch: func() {
		select {
		case <-signalled:
		case <-ctx.Done():
			return
		}
		for wait := patience; wait > 0; wait = patience - m.store.Silence() {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return
			}
		}
		cancel()
	}}
}

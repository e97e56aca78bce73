package kernel

import (
	"context"
	"sync"
	"time"
)

// The kernel reports that a caller got a signal, but not which, and keeps even a
// killed caller waiting for our answer. Most signals are harmless (SIGCHLD,
// timers, the SIGURG of Go programs), and few programs expect EINTR from a disk.
// So a call ends early only if its caller is dying, and the store has also been
// silent for a while; changes wait longer, because copies are silent.
//
// Any signal may be fatal to a caller that we cannot see. Its call ends once the
// store has been silent for as long as requests are retried.
const (
	readPatience   = 2 * time.Second
	changePatience = 10 * time.Second
	// The kernel reports only the first signal, so we look out for a later one.
	callerCheckEvery = 250 * time.Millisecond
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

func (c *Conn) newCallContext(parent context.Context, signalled <-chan struct{}, thread uint32, patience time.Duration) *callContext {
	ctx, cancel := context.WithCancel(parent)
	return &callContext{Context: ctx, cancel: cancel, watch: func() {
		began := time.Now()
		select {
		case <-signalled:
		case <-ctx.Done():
			return
		}
		for wait := min(patience, c.options.RetryFor); ; wait = callerCheckEvery {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return
			}
			silence := min(c.options.Silence(), time.Since(began))
			if dying, visible := c.dying(thread); dying && silence >= patience || !visible && silence >= c.options.RetryFor {
				break
			}
		}
		cancel()
	}}
}

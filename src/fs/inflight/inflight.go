// Package inflight bounds the memory of the calls that are waiting for S3.
package inflight

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// requestBytes is about what a request to S3 takes, with its connection.
	requestBytes = 256 << 10
	// guaranteedPermits are given to each mount however full the limiter is, so that one silent store cannot stop the others.
	guaranteedPermits = 2
)

// Limiter is a semaphore of bytes, shared by the mounts of an engine. Calls wait in the order of their arrival. A call with a
// permit waits for no path lock and no second permit, and the permits of one limiter are taken either all before or all after the lock of a write buffer. So permits always return.
type Limiter struct {
	size int64

	mu      sync.Mutex
	used    int64
	waiting []*Permit
}

// NewLimiter allows size bytes in flight.
func NewLimiter(size int64) *Limiter { return &Limiter{size: size} }

// Load returns the bytes in flight, and the number of calls that wait.
func (l *Limiter) Load() (bytes int64, waiting int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.used, len(l.waiting)
}

// Client is one mount's use of a Limiter.
type Client struct {
	limiter  *Limiter
	silence  func() time.Duration
	patience time.Duration
	permits  int // guarded by limiter.mu
}

// NewClient is for a mount whose requests are retried for retryFor. silence says for how long its store has not answered.
func (l *Limiter) NewClient(retryFor time.Duration, silence func() time.Duration) *Client {
	return &Client{limiter: l, silence: silence, patience: max(retryFor, time.Second)}
}

// Permit is one call's share of a Limiter.
type Permit struct {
	client  *Client
	buffer  []byte
	granted chan struct{} // nil if the call did not wait
}

func (p *Permit) bytes() int64 { return max(int64(len(p.buffer)), requestBytes) }

// Acquire waits until a call may begin. It loses what the call's buffer, if any, holds.
func (c *Client) Acquire(ctx context.Context, buffer []byte) (*Permit, error) {
	l, p := c.limiter, &Permit{client: c, buffer: buffer}
	l.mu.Lock()
	if c.permits < guaranteedPermits || len(l.waiting) == 0 && l.used+p.bytes() <= l.size {
		l.grant(p)
		l.mu.Unlock()
		return p, nil
	}
	p.granted = make(chan struct{})
	l.waiting = append(l.waiting, p)
	l.mu.Unlock()

	DropPages(buffer)
	err := p.await(ctx)
	if err == nil {
		return p, nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.Index(l.waiting, p); i >= 0 {
		l.waiting = slices.Delete(l.waiting, i, i+1)
	} else {
		l.takeBack(p)
	}
	l.grantWaiting()
	return nil, err
}

// await gives up on a silent store when a request would. Otherwise a long queue would fail only a few calls at a time.
func (p *Permit) await(ctx context.Context) error {
	c := p.client
	for wait := c.patience; wait > 0; wait = c.patience - c.silence() {
		select {
		case <-p.granted:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
	}
	return fmt.Errorf("the store has answered none of the calls before this one for %s", c.patience)
}

// Release ends the call. It loses what the buffer holds.
func (p *Permit) Release() {
	l := p.client.limiter
	// While calls queue, there are far more buffers than may be resident.
	if p.granted != nil {
		DropPages(p.buffer)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.takeBack(p)
	l.grantWaiting()
}

func (l *Limiter) grant(p *Permit) {
	l.used += p.bytes()
	p.client.permits++
}

func (l *Limiter) takeBack(p *Permit) {
	l.used -= p.bytes()
	p.client.permits--
}

func (l *Limiter) grantWaiting() {
	full := false
	l.waiting = slices.DeleteFunc(l.waiting, func(p *Permit) bool {
		full = full || l.used+p.bytes() > l.size
		if full && p.client.permits >= guaranteedPermits {
			return false
		}
		l.grant(p)
		close(p.granted)
		return true
	})
}

// DropPages gives a buffer's whole pages back to the system. go-fuse allocates a read's buffer before it calls us,
// and its own limit on calls in flight would hold up writes and interrupts too. So a read that waits keeps only addresses.
func DropPages(buffer []byte) {
	page := os.Getpagesize()
	start := int(-uintptr(unsafe.Pointer(unsafe.SliceData(buffer))) % uintptr(page))
	if length := (len(buffer) - start) / page * page; length > 0 {
		// If the advice is refused, the pages merely stay.
		_ = unix.Madvise(buffer[start:start+length], unix.MADV_DONTNEED)
	}
}

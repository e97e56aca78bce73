package engine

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
	// ownPasses are let in for each mount however full the gate is, so that one silent store cannot stop the others.
	ownPasses = 2
)

// gate bounds the memory of the calls in flight. The others wait in the order of their arrival. A call that is inside
// waits for no claim and at no gate, and none waits at a gate while it holds a draft's turn, so a gate always empties.
type gate struct {
	size int64

	mu      sync.Mutex
	used    int64
	inside  map[*Mount]int
	waiting []*pass
}

func newGate(size int64) *gate { return &gate{size: size, inside: map[*Mount]int{}} }

// pass is one call's place in a gate or before it.
type pass struct {
	gate     *gate
	m        *Mount
	buffer   []byte
	admitted chan struct{}
}

func (p *pass) bytes() int64 { return max(int64(len(p.buffer)), requestBytes) }

// enter waits until a call of m may begin. It loses what the call's buffer, if any, holds. The caller must leave.
func (g *gate) enter(ctx context.Context, m *Mount, buffer []byte) (*pass, error) {
	p := &pass{gate: g, m: m, buffer: buffer}
	g.mu.Lock()
	if g.inside[m] < ownPasses || len(g.waiting) == 0 && g.used+p.bytes() <= g.size {
		g.admit(p)
		g.mu.Unlock()
		return p, nil
	}
	p.admitted = make(chan struct{})
	g.waiting = append(g.waiting, p)
	g.mu.Unlock()

	dropPages(buffer)
	err := p.await(ctx)
	if err == nil {
		return p, nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if i := slices.Index(g.waiting, p); i >= 0 {
		g.waiting = slices.Delete(g.waiting, i, i+1)
	} else {
		g.remove(p)
	}
	g.admitWaiting()
	return nil, err
}

// await gives up on a silent store when a request would, or a long queue would fail one gateful at a time.
func (p *pass) await(ctx context.Context) error {
	patience := max(p.m.engine.RetryFor, time.Second)
	for wait := patience; wait > 0; wait = patience - p.m.store.Silence() {
		select {
		case <-p.admitted:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
	}
	return fmt.Errorf("the store has answered none of the calls before this one for %s", patience)
}

// leave loses what the buffer holds.
func (p *pass) leave() {
	g := p.gate
	// In a crowd there are far more buffers than may be resident.
	if p.admitted != nil {
		dropPages(p.buffer)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.remove(p)
	g.admitWaiting()
}

func (g *gate) admit(p *pass) {
	g.used += p.bytes()
	g.inside[p.m]++
}

func (g *gate) remove(p *pass) {
	g.used -= p.bytes()
	if g.inside[p.m]--; g.inside[p.m] == 0 {
		delete(g.inside, p.m)
	}
}

func (g *gate) admitWaiting() {
	full := false
	g.waiting = slices.DeleteFunc(g.waiting, func(p *pass) bool {
		full = full || g.used+p.bytes() > g.size
		if full && g.inside[p.m] >= ownPasses {
			return false
		}
		g.admit(p)
		close(p.admitted)
		return true
	})
}

// dropPages gives a buffer's whole pages back to the system. go-fuse allocates a read's buffer before it calls us,
// and its own limit on calls in flight would hold up writes and interrupts too. So a read that waits keeps only addresses.
func dropPages(buffer []byte) {
	page := os.Getpagesize()
	start := int(-uintptr(unsafe.Pointer(unsafe.SliceData(buffer))) % uintptr(page))
	if length := (len(buffer) - start) / page * page; length > 0 {
		// If the advice is refused, the pages merely stay.
		_ = unix.Madvise(buffer[start:start+length], unix.MADV_DONTNEED)
	}
}

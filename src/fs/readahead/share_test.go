package readahead

import (
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

type fixedNode struct{ allowed, held atomic.Int64 }

func (n *fixedNode) Allowance(held int64) (int64, error) {
	n.held.Store(held)
	return n.allowed.Load(), nil
}

func TestAPoolShrinksToItsAllowanceAndGrowsAgain(t *testing.T) {
	const mib = 1 << 20
	p, err := NewPool(32 * mib)
	if err != nil {
		t.Fatal(err)
	}
	node := &fixedNode{}
	p.Share(node)
	until := func(what string, condition func() bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("waited in vain until %s", what)
			}
		}
	}
	kept, returned := p.take(mib, false), p.take(31*mib, false)
	for i := range p.arena {
		p.arena[i] = 1
	}
	node.allowed.Store(4 * mib)
	p.give(returned)
	until("the pool holds its allowance", func() bool { return node.held.Load() == 4*mib })

	pages := make([]byte, len(p.arena)/unix.Getpagesize())
	if _, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&p.arena[0])), uintptr(len(p.arena)), uintptr(unsafe.Pointer(&pages[0]))); errno != 0 {
		t.Fatal(errno)
	}
	resident := 0
	for _, page := range pages {
		resident += int(page&1) * unix.Getpagesize()
	}
	if resident != 4*mib {
		t.Errorf("%d bytes are resident", resident)
	}
	for _, block := range kept {
		if block[0] != 1 {
			t.Fatal("a lent block lost its bytes")
		}
	}
	if p.take(3*mib+1, false) != nil || p.take(3*mib, true) != nil || p.take(3*mib, false) == nil || p.share() != 3*mib {
		t.Error("the pool does not lend as one of 4 MiB does")
	}
	node.allowed.Store(0)
	until("the whole pool is lent", func() bool { return p.take(28*mib, false) != nil })
}

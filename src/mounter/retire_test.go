package mounter_test

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A descriptor of the old root is what a call holds halfway through its path. While
// the connection lasts, the engine answers it with ESHUTDOWN.
func TestACallThatIsOnItsWayIntoAReplacedMountHasTimeToArrive(t *testing.T) {
	p, b := running(t)
	root, err := unix.Open(p.path("data"), unix.O_PATH|unix.O_CLOEXEC, 0)
	check(t, err)
	defer unix.Close(root)
	began := time.Now()
	p.mount(b.mount("data", "two/"))
	eventually(t, "the connection is aborted", func() bool {
		err := unix.Faccessat(root, "absent", unix.F_OK, 0)
		return errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.ECONNABORTED)
	})
	if left := time.Since(began); left < 500*time.Millisecond {
		t.Fatalf("the call had only %s to arrive", left)
	}
}

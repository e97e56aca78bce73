package engine_test

import (
	"os"
	"syscall"
	"testing"
)

func TestASynchronousWriteIsStoredWhenItReturns(t *testing.T) {
	t.Parallel()
	for _, pageCache := range []bool{false, true} {
		r := newRig(t, func(c *config) { c.pageCache = pageCache })
		for name, flags := range map[string]int{"sync": syscall.O_SYNC | os.O_WRONLY, "dsync": syscall.O_DSYNC | os.O_RDWR} {
			f := r.open(name, flags|os.O_CREATE)
			r.send(f, "one")
			r.stored(name, "one")
			r.send(f, " two")
			r.stored(name, "one two")
			r.proxy.Once("PutObject", denied)
			_, err := f.WriteString(" three")
			fails(t, err, syscall.EACCES)
		}
	}
}

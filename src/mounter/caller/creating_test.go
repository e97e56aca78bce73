package caller

import (
	"context"
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestCreatingWaitsForAThreadThatHasYetToFallAsleep(t *testing.T) {
	dir := t.TempDir() + "/"
	if err := os.WriteFile(dir+"stack", []byte("[<0>] fuse_atomic_open+0x6b/0x130\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	// Each read of the call meets a FIFO of its own.
	renew := func() {
		if unix.Mkfifo(dir+"next", 0o600) != nil || os.Rename(dir+"next", dir+"syscall") != nil {
			t.Error("cannot make a FIFO")
		}
	}
	renew()
	go func() {
		for left := 30; left >= 0; left-- {
			fifo, _ := os.OpenFile(dir+"syscall", os.O_WRONLY, 0)
			if renew(); left > 0 {
				fmt.Fprintln(fifo, "running")
			} else {
				fmt.Fprintf(fifo, "%d 0x0 0x0 %#x 0x0\n", unix.SYS_OPENAT, unix.O_CREAT)
			}
			fifo.Close()
		}
	}()
	if !creating(context.Background(), dir) {
		t.Fatal("it gave up on a thread that waits for a processor")
	}
}

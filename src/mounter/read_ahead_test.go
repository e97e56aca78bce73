package mounter_test

import (
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestTheKernelReadsAheadByAMiB(t *testing.T) {
	p, _ := running(t)
	var root unix.Stat_t
	check(t, unix.Stat(p.path("data"), &root))
	kib, err := os.ReadFile(fmt.Sprintf("/sys/class/bdi/0:%d/read_ahead_kb", unix.Minor(root.Dev)))
	check(t, err)
	equal(t, "read_ahead_kb", string(kib), "1024\n")
}

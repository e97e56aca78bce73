package caller

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A thread whose process is in exec may be hidden until the very call that we are asked about has returned.
const creatingTimeout = 250 * time.Millisecond

// Creating reports whether a thread waits for FUSE to look up the last name of a path that it opens with
// O_CREAT, and would follow a symbolic link there. Only root can tell. The answer is no wherever there is doubt.
func (s *Searches) Creating(procDir string, thread uint32) bool {
	return s.within(creatingTimeout, func(ctx context.Context) bool { return creating(ctx, fmt.Sprintf("%s/%d/", procDir, thread)) })
}

func creating(ctx context.Context, dir string) bool {
	call, _ := os.ReadFile(dir + "syscall")
	// A thread that has just sent its request may not be asleep yet, and on a busy node it waits its turn to fall asleep.
	for pause := 50 * time.Microsecond; string(call) == "running\n" && ctx.Err() == nil; pause = min(2*pause, time.Millisecond) {
		time.Sleep(pause)
		call, _ = os.ReadFile(dir + "syscall")
	}
	if openFlags(string(call))&(unix.O_CREAT|unix.O_EXCL|unix.O_NOFOLLOW) != unix.O_CREAT {
		return false
	}
	// Other names of the path, and lookups for a file system that is stacked on the mount, come another way.
	stack, _ := os.ReadFile(dir + "stack")
	return strings.Contains(string(stack), " fuse_atomic_open+")
}

// amd64Open is the number of open(2), which musl still uses. Newer architectures have only openat.
const amd64Open = 2

// openFlags takes a line of /proc/TID/syscall. It gives 0 for other calls, and for openat2, whose flags the line lacks.
func openFlags(call string) uint64 {
	words := strings.Fields(call)
	if len(words) < 4 {
		return 0
	}
	var flags uint64
	if number, _ := strconv.Atoi(words[0]); number == unix.SYS_OPENAT {
		flags, _ = strconv.ParseUint(words[3], 0, 64)
	} else if number == amd64Open && runtime.GOARCH == "amd64" {
		flags, _ = strconv.ParseUint(words[2], 0, 64)
	}
	return flags
}

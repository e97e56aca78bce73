package link

import (
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// RaiseReadAhead lets the kernel fill its page cache of the FUSE mount on device with reads of MaxRead, and not of 128 KiB.
// It takes root, and must come after the engine has answered the kernel's first message, which lowers the value again.
func RaiseReadAhead(device uint64) error {
	file := fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", unix.Major(device), unix.Minor(device))
	return os.WriteFile(file, []byte(strconv.Itoa(MaxRead>>10)), 0)
}

package link

import (
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// BackingDevices is where sysfs has the settings of each mount's page cache.
const BackingDevices = "/sys/class/bdi"

// RaiseReadAhead lets the kernel fill its page cache of the FUSE mount on device with reads of MaxRead, and not of 128 KiB.
// It takes root, and must come after the engine has answered the kernel's first message, which lowers the value again.
func RaiseReadAhead(backingDevices string, device uint64) error {
	file := fmt.Sprintf("%s/%d:%d/read_ahead_kb", backingDevices, unix.Major(device), unix.Minor(device))
	return os.WriteFile(file, []byte(strconv.Itoa(MaxRead>>10)), 0)
}

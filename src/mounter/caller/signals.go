// Package caller finds out in /proc what FUSE does not tell about a thread that has made a call.
package caller

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// harmlessSignals end no process, even one that has no handler for them.
const harmlessSignals = 1<<(syscall.SIGCHLD-1) | 1<<(syscall.SIGCONT-1) | 1<<(syscall.SIGURG-1) | 1<<(syscall.SIGWINCH-1) |
	1<<(syscall.SIGSTOP-1) | 1<<(syscall.SIGTSTP-1) | 1<<(syscall.SIGTTIN-1) | 1<<(syscall.SIGTTOU-1)

// Dying reports whether a signal will end the thread as soon as its call returns.
// A thread outside the PID namespace of whoever mounted comes as 0, and is not visible.
func Dying(procDir string, thread uint32) (dying, visible bool) {
	status, err := os.ReadFile(fmt.Sprintf("%s/%d/status", procDir, thread))
	if err != nil {
		return false, false
	}
	var pending, survived uint64 = 0, harmlessSignals
	for line := range strings.Lines(string(status)) {
		name, value, _ := strings.Cut(line, ":")
		signals, _ := strconv.ParseUint(strings.TrimSpace(value), 16, 64)
		switch name {
		case "SigPnd", "ShdPnd":
			pending |= signals
		case "SigBlk", "SigIgn", "SigCgt":
			survived |= signals
		}
	}
	return pending&^survived != 0, true
}

package mounter

import (
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// newEngineNamespace makes the mount namespace of the engines. The mounter may see all the node's
// processes, but there each uid sees only its own.
func newEngineNamespace(podsDir string) (namespace, error) {
	return newNamespace(func() error {
		// Copies of every pod's mounts would be of no use. EINVAL means that it is no mount point.
		if err := unix.Unmount(podsDir, unix.MNT_DETACH); err != nil && !errors.Is(err, unix.EINVAL) {
			return err
		}
		return unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "hidepid=invisible,subset=pid")
	})
}

// startConfined starts cmd in ns as uid, alone in a PID namespace, with no privileges, no way to
// gain any and no environment.
// The process dies with the mounter. The channel gives the result of cmd.Wait.
func startConfined(cmd *exec.Cmd, uid int, ns namespace) (<-chan error, error) {
	cmd.Env = []string{}
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(uid), Groups: []uint32{}},
		Pdeathsig:  syscall.SIGKILL,
		Setsid:     true,
		Cloneflags: syscall.CLONE_NEWPID,
	}
	started, exited := make(chan error), make(chan error, 1)
	go func() {
		// The child inherits this thread's restrictions, and gets Pdeathsig when this thread ends.
		// So the thread waits for the child, and is never unlocked: Go then discards it.
		runtime.LockOSThread()
		err := ns.enter()
		if err == nil {
			err = restrictThread()
		}
		if err == nil {
			err = cmd.Start()
		}
		started <- err
		if err == nil {
			exited <- cmd.Wait()
		}
	}()
	return exited, <-started
}

func restrictThread() error {
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("set no_new_privs: %w", err)
	}
	for capability := uintptr(0); ; capability++ {
		err := unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0)
		// EINVAL means that the kernel knows no more capabilities.
		if errors.Is(err, unix.EINVAL) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("drop capability %d: %w", capability, err)
		}
	}
}

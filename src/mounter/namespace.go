package mounter

import (
	"fmt"
	"runtime"

	"golang.org/x/sys/unix"
)

// The main thread stands for the process in /proc, and so for `kubectl exec`. No other goroutine may get it.
func init() { runtime.LockOSThread() }

// onSpareThread runs work on a thread that is then discarded, with whatever work did to it.
func onSpareThread(work func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		done <- work()
	}()
	return <-done
}

// namespace is an open descriptor of a mount namespace other than the mounter's.
type namespace int

// newNamespace copies the mounter's mounts, and has prepare change the copy. Nothing propagates back.
func newNamespace(prepare func() error) (namespace, error) {
	fd := -1
	err := onSpareThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
			return err
		}
		if fd, err = unix.Open("/proc/thread-self/ns/mnt", unix.O_RDONLY|unix.O_CLOEXEC, 0); err != nil {
			return err
		}
		if err := unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, ""); err != nil {
			return err
		}
		return prepare()
	})
	if err != nil {
		return -1, fmt.Errorf("make a mount namespace, which takes a privileged container: %w", err)
	}
	return namespace(fd), nil
}

// enter moves the calling thread, which must be locked and never be used again.
func (ns namespace) enter() error {
	err := unix.Unshare(unix.CLONE_FS)
	if err == nil {
		err = unix.Setns(int(ns), unix.CLONE_NEWNS)
	}
	if err != nil {
		return fmt.Errorf("enter a mount namespace: %w", err)
	}
	return nil
}

package mounter

import (
	"sync"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/link"
)

// raiseReadAhead has the kernel read ahead further on the FUSE mount on device.
func raiseReadAhead(device uint64) error {
	dir, err := backingDevices()
	if err != nil {
		return err
	}
	return link.RaiseReadAhead(fdPath(dir), device)
}

// backingDevices opens the devices' directory in a sysfs of our own. Under some runtimes the container's /sys is read-only,
// and so is any other mount of sysfs in its network namespace. So ours is mounted in a new one, which nothing else uses.
var backingDevices = sync.OnceValues(func() (dir int, err error) {
	err = onSpareThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		root, err := mountDetached("sysfs")
		if err != nil {
			return err
		}
		// The root stays open, since the mount would end with it.
		dir, err = unix.Openat(root, "devices/virtual/bdi", unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		return err
	})
	return dir, err
})

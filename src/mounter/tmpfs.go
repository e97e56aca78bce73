package mounter

import (
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// Nothing here may ask a FUSE mount anything, since its engine may be dead or hung. Opening a
// mount's root with O_PATH, statx with AT_STATX_DONT_SYNC, mountinfo and MNT_DETACH do not.

// tmpfs is the open root of a volume's tmpfs, in which its FUSE mounts lie.
type tmpfs struct {
	fd int
	// emptyNS is a mount namespace that lacks the volume.
	emptyNS namespace
}

// openTmpfs opens the volume's tmpfs, after mounting it if it is not there.
func openTmpfs(podsDir int, target targetPath, emptyNS namespace) (tmpfs, error) {
	parent, err := openDir(podsDir, target.parent(), 0)
	if err != nil {
		return tmpfs{}, fmt.Errorf("open %s, which kubelet makes for a pod's volume: %w", target.parent(), err)
	}
	defer unix.Close(parent)
	if err := makeDir(parent, targetName, 0); err != nil {
		return tmpfs{}, err
	}
	bare, err := openDir(parent, targetName, unix.RESOLVE_NO_XDEV)
	if err == nil {
		err = unix.Mount("s3mount", fdPath(bare), "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "size=8m,mode=0755")
		unix.Close(bare)
	}
	// EXDEV means that it is mounted already.
	if err != nil && !errors.Is(err, unix.EXDEV) {
		return tmpfs{}, fmt.Errorf("mount a tmpfs on the target: %w", err)
	}
	root, err := openDir(parent, targetName, 0)
	if err != nil {
		return tmpfs{}, fmt.Errorf("open the target: %w", err)
	}
	return tmpfs{root, emptyNS}, nil
}

// removeTmpfs detaches the volume with all that is mounted in it, and removes the bare directory.
func removeTmpfs(podsDir int, target targetPath) error {
	parent, err := openDir(podsDir, target.parent(), 0)
	if errors.Is(err, unix.ENOENT) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("open %s: %w", target.parent(), err)
	}
	defer unix.Close(parent)
	return removeMountPoint(parent, targetName)
}

func (t tmpfs) close() { unix.Close(t.fd) }

// makeReadOnly holds for containers that are running too. It fails while a file is open for writing.
func (t tmpfs) makeReadOnly() error {
	if err := unix.Mount("", fdPath(t.fd), "", unix.MS_REMOUNT|unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV, ""); err != nil {
		return fmt.Errorf("make the volume read-only: %w", err)
	}
	return nil
}

// stacks returns the device numbers of what is mounted at each path, bottom first.
func (t tmpfs) stacks() (map[string][]uint64, error) {
	stat, err := statCached(t.fd)
	if err != nil {
		return nil, err
	}
	mounts, err := mountinfo.GetMounts(nil)
	if err != nil {
		return nil, err
	}
	// A mount can be listed under several parents with one path, so follow ids rather than paths.
	var root *mountinfo.Info
	above := map[int][]*mountinfo.Info{}
	for _, m := range mounts {
		above[m.Parent] = append(above[m.Parent], m)
		if uint64(m.ID) == stat.Mnt_id {
			root = m
		}
	}
	if root == nil || root.FSType != "tmpfs" {
		return nil, errors.New("something other than a tmpfs is mounted on the target; delete the volume first")
	}
	if !strings.Contains(root.Optional, "shared:") {
		if err := unix.Mount("", fdPath(t.fd), "", unix.MS_SHARED|unix.MS_REC, ""); err != nil {
			return nil, fmt.Errorf("make the volume's mounts propagate: %w", err)
		}
	}
	stacks := map[string][]uint64{}
	for _, m := range above[root.ID] {
		name := strings.TrimPrefix(m.Mountpoint, root.Mountpoint+"/")
		for {
			stacks[name] = append(stacks[name], unix.Mkdev(uint32(m.Major), uint32(m.Minor)))
			if len(above[m.ID]) == 0 {
				break
			}
			m = above[m.ID][0]
		}
	}
	return stacks, nil
}

func (t tmpfs) makeParents(name string) (int, error) {
	dir, err := openDir(t.fd, ".", 0)
	if err != nil {
		return -1, err
	}
	for step := range strings.SplitSeq(path.Dir(name), "/") {
		next := -1
		if err = makeDir(dir, step, 0o755); err == nil {
			next, err = openDir(dir, step, unix.RESOLVE_NO_XDEV)
		}
		unix.Close(dir)
		if err != nil {
			return -1, fmt.Errorf("make the parents of %s: %w", name, err)
		}
		dir = next
	}
	return dir, nil
}

// dismantle takes away every mount at name, then its mount point, and the parents that this leaves empty.
func (t tmpfs) dismantle(name string) error {
	for current := name; current != "."; current = path.Dir(current) {
		parent, err := openDir(t.fd, path.Dir(current), unix.RESOLVE_NO_XDEV)
		if err != nil {
			return fmt.Errorf("open the parent of %s: %w", current, err)
		}
		if current == name {
			err = removeMountPoint(parent, path.Base(current))
		} else if err = unix.Unlinkat(parent, path.Base(current), unix.AT_REMOVEDIR); errors.Is(err, unix.ENOTEMPTY) {
			err = nil
		}
		unix.Close(parent)
		if err != nil {
			return err
		}
	}
	return nil
}

// removeMountPoint is never recursive: what lies in a mount is somebody's bucket.
func removeMountPoint(parent int, name string) error {
	err := detach(parent, name)
	for err == nil {
		err = detach(parent, name)
	}
	// EINVAL means that no mount is left.
	if errors.Is(err, unix.EINVAL) {
		err = unix.Unlinkat(parent, name, unix.AT_REMOVEDIR)
	}
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("remove the mount point %q: %w", name, err)
	}
	return nil
}

func detach(parent int, name string) error {
	return unix.Unmount(fdPath(parent)+"/"+name, unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW)
}

func makeDir(parent int, name string, mode uint32) error {
	if err := unix.Mkdirat(parent, name, mode); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("make the directory %q: %w", name, err)
	}
	return nil
}

// openDir follows no symlink and never leaves parent.
func openDir(parent int, name string, resolve uint64) (int, error) {
	return unix.Openat2(parent, name, &unix.OpenHow{
		Flags:   unix.O_PATH | unix.O_DIRECTORY | unix.O_CLOEXEC,
		Resolve: unix.RESOLVE_BENEATH | unix.RESOLVE_NO_SYMLINKS | resolve,
	})
}

func statCached(fd int) (stat unix.Statx_t, err error) {
	err = unix.Statx(fd, "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, unix.STATX_MNT_ID, &stat)
	return stat, err
}

func fdPath(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

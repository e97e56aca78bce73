package mounter

import (
	"errors"
	"fmt"
	"hash/maphash"
	"os"
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// The kernel cannot make or remove a mount together with its mount point, and root would take the
// bare point for an empty bucket. So both happen under a hidden name, and a rename does the rest.

// No path of a spec starts with a dot.
const stagingPrefix = ".staging-"

var stagingSeed = maphash.MakeSeed()

// stagingName differs from what a killed mounter has left, but not between attempts, whose errors name it.
func stagingName(name string) string {
	return fmt.Sprintf("%s%x", stagingPrefix, maphash.String(stagingSeed, name))
}

// newEmptyNamespace is for renames: a mount point can be renamed only from where it is not one.
func newEmptyNamespace() (namespace, error) {
	return newNamespace(func() error { return unix.Unmount("/", unix.MNT_DETACH) })
}

func (t tmpfs) rename(from, to string, flags uint) error {
	fromDir, err := openDir(t.fd, path.Dir(from), unix.RESOLVE_NO_XDEV)
	if err != nil {
		return fmt.Errorf("open the parent of %s: %w", from, err)
	}
	defer unix.Close(fromDir)
	toDir, err := openDir(t.fd, path.Dir(to), unix.RESOLVE_NO_XDEV)
	if err != nil {
		return fmt.Errorf("open the parent of %s: %w", to, err)
	}
	defer unix.Close(toDir)
	return onSpareThread(func() error {
		if err := t.emptyNS.enter(); err != nil {
			return err
		}
		if err := unix.Renameat2(fromDir, path.Base(from), toDir, path.Base(to), flags); err != nil {
			return fmt.Errorf("rename %s to %s: %w", from, to, err)
		}
		return nil
	})
}

// add mounts a FUSE connection at name, which appears in one step with the parents that it lacks.
// It returns a descriptor of the mount's root.
func (t tmpfs) add(name, options string) (int, error) {
	missing := ""
	for current := name; current != "."; current = path.Dir(current) {
		dir, err := openDir(t.fd, current, unix.RESOLVE_NO_XDEV)
		if err == nil {
			unix.Close(dir)
			break
		}
		if !errors.Is(err, unix.ENOENT) {
			return -1, fmt.Errorf("make the mount point %s: %w", name, err)
		}
		missing = current
	}
	if missing == "" {
		return t.mountFUSE(name, 0, options)
	}
	top := stagingName(name)
	staged := top + strings.TrimPrefix(name, missing)
	root, err := t.mountFUSE(staged, 0, options)
	if err != nil {
		return -1, err
	}
	if err := t.rename(top, missing, unix.RENAME_NOREPLACE); err != nil {
		defer unix.Close(root)
		return -1, errors.Join(err, t.dismantle(staged))
	}
	return root, nil
}

// replace is add for a name that has a working mount. A caller gets either that one or the new.
func (t tmpfs) replace(name, options string) (int, error) {
	staged := stagingName(name)
	root, err := t.mountFUSE(staged, 0, options)
	if err != nil {
		return -1, err
	}
	err = t.rename(staged, name, unix.RENAME_EXCHANGE)
	if err = errors.Join(err, t.dismantle(staged)); err != nil {
		unix.Close(root)
		return -1, err
	}
	return root, nil
}

// remove takes away every mount at name, its mount point and the parents that hold nothing else, in one step.
func (t tmpfs) remove(name string) error {
	if strings.HasPrefix(name, stagingPrefix) {
		return t.dismantle(name)
	}
	top := name
	for path.Dir(top) != "." && t.holdsOneEntry(path.Dir(top)) {
		top = path.Dir(top)
	}
	staged := stagingName(name)
	if err := t.rename(top, staged, unix.RENAME_NOREPLACE); err != nil {
		// Access has to go all the same.
		return t.dismantle(name)
	}
	return t.dismantle(staged + strings.TrimPrefix(name, top))
}

func (t tmpfs) holdsOneEntry(name string) bool {
	dir, err := openDir(t.fd, name, unix.RESOLVE_NO_XDEV)
	if err != nil {
		return false
	}
	defer unix.Close(dir)
	entries, err := os.ReadDir(fdPath(dir))
	return err == nil && len(entries) == 1
}

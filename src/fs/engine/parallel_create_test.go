package engine_test

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

// contend has two threads create files in the root, one after the other.
func (r *rig) contend() {
	r.t.Helper()
	r.shell("echo 1 > first; (echo 2 > second)")
}

func TestCreatesInOneDirectoryAskS3AtTheSameTime(t *testing.T) {
	const threads = 8
	r := newRig(t)
	r.contend()
	r.proxy.On("HeadObject", fstest.Together(threads))
	var group errgroup.Group
	for i := range threads {
		group.Go(func() error { return r.write(fmt.Sprint(i), fmt.Sprint("file ", i)) })
	}
	must(t, group.Wait())
	for i := range threads {
		r.stored(fmt.Sprint(i), fmt.Sprint("file ", i))
	}
}

func TestAnOpenInAContendedDirectoryMeansTheSame(t *testing.T) {
	r := newRig(t)
	// One thread makes all calls, so that each could get the answer that was meant for the one before.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for _, key := range []string{"dir/f", "parent/f", "appended", "replaced", "exclusive"} {
		r.put(key, "old")
	}
	r.contend()
	const create = os.O_WRONLY | os.O_CREATE
	open := func(name string, flags int) error {
		f, err := os.OpenFile(r.Path(name), create|flags, 0o644)
		if err != nil {
			return err
		}
		_, err = f.WriteString("new")
		return errors.Join(err, f.Close())
	}

	fails(t, open("dir", os.O_TRUNC), syscall.EISDIR)
	fails(t, open("exclusive", os.O_EXCL), syscall.EEXIST)
	fails(t, open("missing/f", 0), syscall.ENOENT)
	fails(t, open("\xfe", 0), syscall.EILSEQ)
	for name, flags := range map[string]int{"new": 0, "parent/new": 0, "only": os.O_EXCL, "unfollowed": unix.O_NOFOLLOW} {
		must(t, open(name, flags))
		r.stored(name, "new")
	}
	must(t, open("appended", os.O_APPEND))
	r.stored("appended", "oldnew")
	f := r.open("replaced", create|os.O_TRUNC)
	r.stored("replaced", "old")
	if name, _ := os.Readlink(fmt.Sprint("/proc/self/fd/", f.Fd())); name != r.Path("replaced") {
		t.Fatalf("the open file is named %q", name)
	}

	r.proxy.On("ListObjectsV2", denied)
	fails(t, open("refused", 0), syscall.EACCES)
}

func TestThreadsThatCreateOneNameShareOneFile(t *testing.T) {
	const threads, names = 4, 10
	r := newRig(t)
	r.contend()
	for name := range names {
		path := r.Path(fmt.Sprint(name))
		var group errgroup.Group
		files := make([]*os.File, threads)
		for i := range files {
			group.Go(func() (err error) {
				if files[i], err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644); err == nil {
					_, err = files[i].WriteString("x")
				}
				return err
			})
			group.Go(func() error {
				if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
					return fmt.Errorf("lstat shows the mode %s", info.Mode())
				}
				return nil
			})
		}
		must(t, group.Wait())
		for _, f := range files {
			must(t, f.Close())
		}
		r.stored(fmt.Sprint(name), "xxxx")
	}
}

func TestDetoursPauseWhereLinksAreNotFollowed(t *testing.T) {
	r := newRig(t)
	r.contend()
	must(t, unix.Mount("", r.Dir, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_NOSYMFOLLOW, ""))
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	fails(t, r.write("f", "x"), syscall.ELOOP)
	must(t, r.write("f", "x"))
	must(t, r.write("g", "y"))
	r.bucket.HoldsOnly("f", "first", "g", "second")
}

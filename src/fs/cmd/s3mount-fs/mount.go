package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"s3mount.dev/fs/engine"
)

const (
	grace = 30 * time.Second
	// Somebody who mistyped the endpoint should not wait for every retry.
	checkRetryFor = 3 * time.Second
)

func mount(args []string) error {
	o, err := parseMountOptions(args, os.Getenv)
	if errors.Is(err, flag.ErrHelp) {
		fmt.Print(mountUsage)
		return nil
	}
	if err != nil {
		return usageError{err}
	}
	if err := checkMountPoint(o.dir); err != nil {
		return err
	}
	e, err := engine.New(o.spoolDir, o.limits)
	if err != nil {
		return err
	}
	e.PaceCollector()
	if o.settings.DiskCache {
		if err := keepDiskCache(e, o.cacheDir, o.cacheBytes); err != nil {
			return err
		}
		defer flushDiskCache(e)
	}
	source := "s3://" + o.settings.Bucket + "/" + o.settings.Prefix
	// Credentials from the environment are never renewed.
	e.RenewalWait = 0
	e.RetryFor = min(o.retryFor, checkRetryFor)
	if err := e.Check(context.Background(), o.settings); err != nil {
		return fmt.Errorf("cannot list %s: %w", source, err)
	}
	e.RetryFor, e.PageCache = o.retryFor, o.pageCache

	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	m, err := e.MountAt(o.dir, o.settings, func(n engine.Notice) { fmt.Fprintf(os.Stderr, "%s: %s\n", n.Reason, n.Message) })
	if err != nil {
		return fmt.Errorf("cannot mount on %s, which takes /dev/fuse and either root or fusermount3: %w", o.dir, err)
	}
	fmt.Fprintf(os.Stderr, "%s is mounted on %s\n", source, o.dir)
	select {
	case <-m.Done():
		return nil
	case <-signals:
	}

	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	go func() {
		<-signals
		cancel()
	}()
	m.Drain(ctx)
	return detach(o.dir)
}

func checkMountPoint(dir string) error {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, syscall.ENOTCONN):
		return fmt.Errorf("%s holds a dead mount: remove it with umount or fusermount3 -u", dir)
	case err != nil:
		return fmt.Errorf("the mount point must be an existing directory: %w", err)
	case !info.IsDir():
		return fmt.Errorf("the mount point must be a directory, and %s is not", dir)
	}
	return nil
}

// detach unmounts even if a shell still stands in dir.
func detach(dir string) error {
	err := syscall.Unmount(dir, syscall.MNT_DETACH)
	if errors.Is(err, syscall.EPERM) {
		err = exec.Command("fusermount3", "-u", "-z", "--", dir).Run()
	}
	if err != nil {
		return fmt.Errorf("cannot unmount %s: %w", dir, err)
	}
	return nil
}

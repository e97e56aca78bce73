package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"s3mount.dev/fs/engine"
	"s3mount.dev/mounter/cachedir"
)

const (
	// cacheFloorPercent is lower than a node's, since no kubelet evicts anything from this disk.
	cacheFloorPercent = 5
	// flushWait is how long an engine that is about to exit waits for blocks to reach the disk.
	flushWait = time.Second
)

// keepDiskCache does for an engine that runs alone what the mounter does on a node. The processes of one user share a cache.
func keepDiskCache(e *engine.Engine, dir string, bytes int64) error {
	uid := os.Geteuid()
	keyDirs := []string{fmt.Sprintf("/dev/shm/s3mount-cache-keys-%d", uid)}
	if runtimeDir := os.Getenv("XDG_RUNTIME_DIR"); filepath.IsAbs(runtimeDir) {
		keyDirs = append([]string{filepath.Join(runtimeDir, "s3mount-cache-keys")}, keyDirs...)
	}
	cache, err := cachedir.Open(cachedir.Config{
		Dir: filepath.Join(dir, fmt.Sprintf("s3mount-user-%d", uid)), Bytes: bytes, FloorPercent: cacheFloorPercent,
		KeyDirs: keyDirs, SharedKeys: true,
	})
	if err == nil {
		e.UseDiskCache(cache.Join("blocks"))
	}
	return err
}

func flushDiskCache(e *engine.Engine) {
	if e != nil {
		ctx, cancel := context.WithTimeout(context.Background(), flushWait)
		defer cancel()
		e.FlushDiskCache(ctx)
	}
}

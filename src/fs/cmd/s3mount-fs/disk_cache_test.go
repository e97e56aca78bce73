package main

import (
	"bufio"
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

func TestASecondCommandFindsTheDiskCacheWarm(t *testing.T) {
	bucket, content := fstest.NewBucket(t), fstest.Random(1, 100_000)
	bucket.Put("f", content)
	proxy, binary := bucket.NewProxy(), filepath.Join(t.TempDir(), "s3mount-fs")
	fstest.Must(t, fstest.Build(filepath.Dir(binary), "."))
	dir, cache, runtimeDir := t.TempDir(), filepath.Join(t.TempDir(), "made/when/needed"), t.TempDir()
	fstest.Must(t, syscall.Mount("run", runtimeDir, "tmpfs", 0, ""))
	t.Cleanup(func() { fstest.Must(t, syscall.Unmount(runtimeDir, syscall.MNT_DETACH)) })
	// How full the machine's own disk is must not matter.
	disk := filepath.Join(cache, "../../..")
	fstest.Must(t, syscall.Mount("disk", disk, "tmpfs", 0, "size=64m"))
	t.Cleanup(func() { fstest.Must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })

	fetches := func() int64 {
		cmd := exec.Command(binary, "mount", "s3://"+bucket.Name, dir, "--endpoint", proxy.Settings().Endpoint, "--path-style", "--disk-cache", cache)
		cmd.Env = append(os.Environ(), "XDG_RUNTIME_DIR="+runtimeDir)
		stderr, err := cmd.StderrPipe()
		fstest.Must(t, err)
		fstest.Must(t, cmd.Start())
		defer func() {
			fstest.Must(t, cmd.Process.Signal(syscall.SIGTERM))
			fstest.Must(t, cmd.Wait())
		}()
		for lines := bufio.NewScanner(stderr); lines.Scan() && !strings.Contains(lines.Text(), "is mounted"); {
			t.Log(lines.Text())
		}
		got, err := os.ReadFile(filepath.Join(dir, "f"))
		fstest.Must(t, err)
		fstest.Same(t, got, content)
		_, fetched := proxy.Take()
		return fetched
	}
	if fetched := fetches(); fetched != 100_000 {
		t.Fatalf("the first command fetched %d bytes", fetched)
	}
	// On a busy machine, a command may take the disk for a slow one.
	fstest.Eventually(t, "a later command fetches one byte", func() bool { return fetches() == 1 })

	key, err := os.ReadFile(filepath.Join(runtimeDir, "s3mount-cache-keys/blocks"))
	fstest.Must(t, err)
	fstest.Must(t, filepath.WalkDir(cache, func(path string, _ fs.DirEntry, err error) error {
		if stored, _ := os.ReadFile(path); bytes.Contains(stored, key) {
			t.Errorf("%s holds the key", path)
		}
		return err
	}))
}

func TestMistakesWithTheDiskCacheAreExplained(t *testing.T) {
	for line, want := range map[string]string{"--disk-cache=": "name a directory", "--disk-cache-size 1GiB": "needs --disk-cache"} {
		if _, err := parseMountOptions(strings.Fields("s3://b dir --anonymous "+line), func(string) string { return "" }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want a mention of %s", line, err, want)
		}
	}
	if err := keepDiskCache(nil, t.TempDir(), 1<<20); err == nil || !strings.Contains(err.Error(), "at least 16 MiB") {
		t.Errorf("a size of 1 MiB gave %v", err)
	}
}

package cachedir

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const mib = 1 << 20

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func newTmpfs(t *testing.T, options string) string {
	dir := t.TempDir()
	must(t, unix.Mount("test", dir, "tmpfs", 0, options))
	t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

func newConfig(t *testing.T) Config {
	return Config{Dir: newTmpfs(t, "size=100m,nr_inodes=0") + "/cache", Bytes: MinBytes, KeyDirs: []string{newTmpfs(t, "") + "/keys"}}
}

func open(t *testing.T, config Config) *Cache {
	c, err := Open(config)
	must(t, err)
	return c
}

// join returns the path of the group's folder, and its key.
func join(t *testing.T, c *Cache, group string) (*Member, string, []byte) {
	m := c.Join(group)
	folder, key, err := m.Folder()
	must(t, err)
	must(t, folder.Close())
	t.Cleanup(m.Leave)
	return m, filepath.Join(c.dir, folderName(group, key)), key
}

// put makes a file that was last used that many minutes ago. A sweep never finds it at another age.
func put(t *testing.T, folder, name string, size, minutes int) {
	draft, used := filepath.Join(folder, "../../draft"), time.Now().Add(-time.Duration(minutes)*time.Minute)
	must(t, os.WriteFile(draft, make([]byte, size), 0o666))
	must(t, os.Chtimes(draft, used, used))
	must(t, os.Rename(draft, filepath.Join(folder, name)))
}

func names(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func holds(t *testing.T, dir string, want ...string) {
	t.Helper()
	if got := names(t, dir); !slices.Equal(got, want) {
		t.Fatalf("%s holds %q, want %q", dir, got, want)
	}
}

func TestTheLeastRecentlyUsedFilesOfAllGroupsAreEvicted(t *testing.T) {
	c := open(t, newConfig(t))
	_, a, _ := join(t, c, "a")
	_, b, _ := join(t, c, "b")
	// No room was claimed for these, as by an engine that misbehaves.
	put(t, a, "oldest", 4*mib, 50)
	put(t, b, "older", 4*mib, 40)
	put(t, a, "newest", 4*mib, 10)
	put(t, b, "old", 4*mib, 30)
	put(t, a, "newer", 4*mib, 20)
	<-c.Sweep()
	holds(t, a, "newer", "newest")
	holds(t, b, "old")
	if got, want := c.Stats(), (Stats{Bytes: 12 * mib, LimitBytes: MinBytes, Evictions: 2, EvictedBytes: 8 * mib}); got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestTinyFilesAreBoundedToo(t *testing.T) {
	c := open(t, newConfig(t))
	_, folder, _ := join(t, c, "a")
	for i := range 2*maxCandidates + 100 {
		must(t, unix.Mknod(filepath.Join(folder, fmt.Sprint(i)), unix.S_IFREG|0o666, 0))
	}
	c.Sweep()
	eventually(t, "the files are evicted", func() bool { return c.Stats().Evictions > 2*maxCandidates-MinBytes/MinFileBytes })
	if left := len(names(t, folder)); left == 0 || left > MinBytes/MinFileBytes+100 {
		t.Fatalf("%d files are left", left)
	}
}

func TestClaimsKeepTheCacheWithinItsSizeAndAboveTheFloor(t *testing.T) {
	for _, test := range []struct{ size, floor, most int64 }{{16 * mib, 0, 16 * mib}, {1 << 30, 80, 20 * mib}} {
		config := newConfig(t)
		config.Bytes, config.FloorPercent = test.size, test.floor
		c := open(t, config)
		m, folder, _ := join(t, c, "a")
		for i := range 40 {
			if granted, why := m.Claim(mib); !granted {
				t.Fatalf("%+v: claim %d was refused: %s", test, i, why)
			}
			put(t, folder, fmt.Sprint(i), mib, 100-i)
			if held := int64(len(names(t, folder))) * mib; held > test.most || i > 20 && held < test.most/2 {
				t.Fatalf("%+v: the cache holds %d bytes", test, held)
			}
		}

		must(t, os.WriteFile(config.Dir+"/../other", make([]byte, 60*mib), 0o600))
		c.SetFloor(50)
		if granted, why := m.Claim(mib); granted || !strings.Contains(why, "50%") {
			t.Fatalf("below the floor, a claim gave %v, %q", granted, why)
		}
		holds(t, folder)
	}
}

func TestASweepRemovesWhatIsNoBlockAndTouchesNothingElse(t *testing.T) {
	config := newConfig(t)
	c := open(t, config)
	_, folder, _ := join(t, c, "a")
	outside := config.Dir + "/../outside"
	must(t, os.Mkdir(outside, 0o755))
	must(t, os.WriteFile(outside+"/precious", []byte("precious"), 0o600))

	put(t, folder, "block", 100, 1)
	put(t, folder, "too-large", MaxFileBytes+mib, 1)
	put(t, folder, "from-the-future", 100, -60)
	must(t, os.Symlink(outside, folder+"/link-to-dir"))
	must(t, os.Symlink(outside, config.Dir+"/link.0"))
	must(t, os.Symlink(outside+"/precious", folder+"/link-to-file"))
	must(t, os.Link(outside+"/precious", folder+"/hard-link"))
	must(t, unix.Mkfifo(folder+"/fifo", 0o666))
	// The tree is deeper than any path can be, and than one sweep goes.
	must(t, os.Mkdir(outside+"/tree", 0o755))
	dir, err := openDir(unix.AT_FDCWD, outside+"/tree")
	must(t, err)
	for range maxRemovals / 2 {
		must(t, unix.Symlinkat(outside, fd(dir), "link"))
		must(t, unix.Mkdirat(fd(dir), "deeper", 0))
		deeper, err := openDir(fd(dir), "deeper")
		must(t, err)
		dir.Close()
		dir = deeper
	}
	dir.Close()
	must(t, os.Rename(outside+"/tree", folder+"/tree"))

	// A list that is taken while directories move can miss them all.
	eventually(t, "only the block is left", func() bool {
		<-c.Sweep()
		var stat unix.Stat_t
		return unix.Stat(folder, &stat) == nil && stat.Nlink == 2
	})
	<-c.Sweep()
	holds(t, folder, "block")
	holds(t, outside, "precious")
	if content, err := os.ReadFile(outside + "/precious"); string(content) != "precious" {
		t.Fatalf("the file outside holds %q: %v", content, err)
	}
}

func TestAKeyOutlivesItsProcessAndItsBlocksDoNotOutliveIt(t *testing.T) {
	config := newConfig(t)
	first := open(t, config)
	m, folder, key := join(t, first, "a")
	_, _, other := join(t, first, "b")
	put(t, folder, "block", 100, 1)
	again, _, same := join(t, open(t, config), "a")
	if !bytes.Equal(key, same) || bytes.Equal(key, other) {
		t.Fatal("a group must have one key, and each group its own")
	}

	// A process that lacks the key leaves the folder alone while others use it.
	must(t, os.RemoveAll(config.KeyDirs[0]))
	later := open(t, config)
	<-later.Sweep()
	holds(t, folder, "block")
	m.Leave()
	again.Leave()
	eventually(t, "the folder is removed", func() bool {
		<-later.Sweep()
		return !slices.Contains(names(t, config.Dir), filepath.Base(folder))
	})
}

func TestAnEmptyFolderThatNobodyUsesGoesWithItsKey(t *testing.T) {
	config := newConfig(t)
	c := open(t, config)
	m, folder, _ := join(t, c, "a")
	<-c.Sweep()
	holds(t, config.Dir, filepath.Base(folder))
	holds(t, config.KeyDirs[0], "a")
	m.Leave()
	<-c.Sweep()
	holds(t, config.Dir)
	holds(t, config.KeyDirs[0])
}

func TestAnEmptyCacheLeavesTheKeyThatItSharesWithAnother(t *testing.T) {
	config := newConfig(t)
	config.SharedKeys = true
	c := open(t, config)
	m, _, _ := join(t, c, "a")
	m.Leave()
	<-c.Sweep()
	holds(t, config.Dir)
	holds(t, config.KeyDirs[0], "a")
}

func TestAKeyIsKeptOnlyWhereItIsSafe(t *testing.T) {
	planted := bytes.Repeat([]byte{1}, KeyBytes)
	for name, spoil := range map[string]func(dir, file string) error{
		"nothing":             func(string, string) error { return nil },
		"another's directory": func(dir, _ string) error { return os.Chown(dir, 1, 1) },
		"another's file":      func(_, file string) error { return os.Chown(file, 1, 1) },
		"a readable file":     func(_, file string) error { return os.Chmod(file, 0o644) },
		"a short file":        func(_, file string) error { return os.Truncate(file, 5) },
		"a second name":       func(dir, file string) error { return os.Link(file, dir+"/../second") },
		"a link to the file": func(dir, file string) error {
			must(t, os.Rename(file, dir+"/../real"))
			return os.Symlink("../real", file)
		},
		"a link to the directory": func(dir, _ string) error {
			must(t, os.Rename(dir, dir+"-real"))
			return os.Symlink(dir+"-real", dir)
		},
	} {
		dir := newTmpfs(t, "") + "/keys"
		must(t, os.Mkdir(dir, 0o700))
		must(t, os.WriteFile(dir+"/a", planted, 0o600))
		must(t, spoil(dir, dir+"/a"))
		k := keys{dirs: []string{dir}, known: map[string][]byte{}}
		if key := k.obtain("a"); len(key) != KeyBytes || bytes.Equal(key, planted) != (name == "nothing") || !bytes.Equal(key, k.obtain("a")) {
			t.Errorf("with %s, the key is %x", name, key)
		}
	}

	// The directory for temporary files may be in a tmpfs, but this one is meant to outlast a reboot.
	notMemory, err := os.MkdirTemp("/var/tmp", "s3mount-test-")
	must(t, err)
	defer os.RemoveAll(notMemory)
	memory := newTmpfs(t, "")
	if _, err := openKeyDir(notMemory + "/keys"); err == nil || !strings.Contains(err.Error(), "not in a tmpfs") {
		t.Fatalf("got %v", err)
	}
	k := keys{dirs: []string{notMemory + "/keys", memory + "/keys"}, known: map[string][]byte{}}
	k.obtain("a")
	holds(t, memory+"/keys", "a")
}

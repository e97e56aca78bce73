package mounter_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/mounter"
)

// cachingNode has a disk cache, and a store behind a proxy that counts what pods fetch.
type cachingNode struct {
	*node
	bucket *bucket
	proxy  *fstest.Proxy
	flags  []string
	pods   int
}

func newCachingNode(t *testing.T) *cachingNode {
	c := &cachingNode{node: newNode(t), bucket: newBucket(t)}
	c.proxy, c.env = c.bucket.NewProxy(), []string{"DISK_CACHE_DIR=" + c.path("cache"), "DISK_CACHE_MIB=16"}
	c.restart()
	return c
}

func (c *cachingNode) restart() {
	c.kill()
	c.start(c.flags...)
}

func (c *cachingNode) spec(cached bool) mounter.MountSpec {
	return c.bucket.mount("data", "", "endpoint", c.proxy.Settings().Endpoint, "pathStyle", true, "diskCache", cached)
}

func (c *cachingNode) startPod(namespaceUID string) *pod {
	c.pods++
	p := c.newPod(fmt.Sprint("pod-", c.pods))
	p.spec.NamespaceUID = namespaceUID
	p.mount(c.spec(namespaceUID != ""))
	p.startContainer()
	return p
}

// fetches has a pod read a file, and returns how many bytes that took from the store.
func (c *cachingNode) fetches(p *pod, name, content string) int64 {
	c.t.Helper()
	c.proxy.Take()
	equal(c.t, "the content is right", p.read("data/"+name) == content, true)
	_, fetched := c.proxy.Take()
	return fetched
}

// findsWarm may try several pods, since an engine on a busy machine takes the disk for a slow one.
func (c *cachingNode) findsWarm(namespaceUID, name, content string) {
	c.t.Helper()
	before := c.files(namespaceUID)
	eventually(c.t, "a new pod finds the file in the cache", func() bool {
		p := c.startPod(namespaceUID)
		defer p.delete()
		return c.fetches(p, name, content) == 1
	})
	equal(c.t, "the files that it was found in", strings.Join(c.files(namespaceUID), " "), strings.Join(before, " "))
}

func (c *cachingNode) files(namespaceUID string) []string {
	files, err := filepath.Glob(c.path("cache/s3mount-namespaces", namespaceUID+".*", "*"))
	check(c.t, err)
	return files
}

func (c *cachingNode) bytes() (total int64) {
	for _, file := range c.files("*") {
		var stat unix.Stat_t
		if unix.Lstat(file, &stat) == nil {
			total += stat.Blocks * 512
		}
	}
	return total
}

func TestTheDiskCacheIsForOneNamespaceAndLastsAsLongAsItsKey(t *testing.T) {
	c, content := newCachingNode(t), string(fstest.Random(1, 50_000))
	c.bucket.put("f", content)

	// The engine is running before any mount asks for the cache. It stays, so that the next has another uid.
	first := c.startPod("")
	engine := first.engine()
	first.spec.NamespaceUID = "team"
	first.mount(c.spec(true))
	equal(t, "the engine", first.engine(), engine)
	equal(t, "fetched at first", c.fetches(first, "f", content), 50_000)
	eventually(t, "the block is stored", func() bool { return c.bytes() > 50_000 })
	c.findsWarm("team", "f", content)
	info, err := os.Stat(c.files("team")[0])
	check(t, err)
	equal(t, "the mode that lets other engines add blocks", info.Mode(), 0o666)
	equal(t, "fetched in another namespace", c.fetches(c.startPod("other"), "f", content), 50_000)

	key, err := os.ReadFile(c.path("cache-keys/team"))
	check(t, err)
	for _, spelling := range []string{string(key), hex.EncodeToString(key), base64.StdEncoding.EncodeToString(key)} {
		equal(t, "the key shows", strings.Contains(c.log()+procFile(engine, "cmdline")+procFile(engine, "environ"), spelling), false)
	}

	c.restart()
	c.findsWarm("team", "f", content)

	c.kill()
	check(t, os.RemoveAll(c.path("cache-keys")))
	c.restart()
	eventually(t, "blocks without a key are removed", func() bool { return list(t, c.path("cache/s3mount-namespaces")) == "" })
}

func TestAnEngineCanOpenNoFolderButItsOwn(t *testing.T) {
	c := newCachingNode(t)
	c.bucket.put("f", "content")
	ours, theirs := c.startPod("ours"), c.startPod("theirs")
	c.fetches(theirs, "f", "content")
	eventually(t, "the block is stored", func() bool { return len(c.files("theirs")) == 1 })
	theirFolder := filepath.Dir(c.files("theirs")[0])

	folderOf := func(p *pod) (found string) {
		eventually(t, "the engine has its folder", func() bool {
			descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.engine()))
			for _, descriptor := range descriptors {
				if target, _ := os.Readlink(descriptor); filepath.Dir(target) == filepath.Dir(theirFolder) {
					found = descriptor
				}
			}
			return found != ""
		})
		return found
	}
	uid := strings.Fields(procStatus(ours.engine(), "Uid"))[0]
	canOpen := func(path string) bool {
		return exec.Command("setpriv", "--reuid", uid, "--regid", uid, "--clear-groups", "sh", "-c", `exec < "$0"`, path).Run() == nil
	}
	own := folderOf(ours)
	equal(t, "it opens its own", canOpen(own+"/."), true)
	for _, path := range []string{
		own + "/..", own + "/../" + filepath.Base(theirFolder), own + "/../..", theirFolder, c.files("theirs")[0], folderOf(theirs),
		fmt.Sprintf("/proc/%d/root%s", ours.engine(), theirFolder), c.path("cache-keys/theirs"), c.path("cache-keys/ours"),
	} {
		equal(t, "it opens "+path, canOpen(path), false)
	}

	// Not even the agent can name a folder elsewhere.
	ours.spec.NamespaceUID = "../spool"
	status, _ := c.call("PUT", ours.url(), ours.spec)
	equal(t, "the status", status, http.StatusBadRequest)
}

func TestTheDiskCacheStaysWithinItsSize(t *testing.T) {
	c, content := newCachingNode(t), string(fstest.Random(1, 3*mib))
	p := c.startPod("team")
	seen := map[string]bool{}
	for i := 0; len(seen) < 8; i++ {
		c.bucket.put(strconv.Itoa(i), content)
		c.fetches(p, strconv.Itoa(i), content)
		for _, file := range c.files("team") {
			seen[file] = true
		}
		equal(t, "the cache is within 16 MiB", c.bytes() <= 16*mib, true)
		equal(t, "the cache takes new blocks", i < 100, true)
	}
}

func TestTheDiskCacheGivesWayToSpools(t *testing.T) {
	c := newCachingNode(t)
	c.kill()
	check(t, unix.Mount("disk", c.path("spool"), "tmpfs", 0, "size=256m"))
	c.flags = []string{"--cache-dir", c.path("spool"), "--cache-mib", "1024"}
	check(t, os.RemoveAll(c.path("cache")))
	check(t, os.Symlink("spool", c.path("cache")))
	c.restart()
	start := func(uid string) *pod {
		p := c.newPod(uid)
		p.spec.NamespaceUID, p.spec.Limits = "team", json.RawMessage(`{"diskFloorPercent": 25}`)
		p.mount(c.spec(true))
		p.startContainer()
		return p
	}
	free := func() int64 {
		var stat unix.Statfs_t
		check(t, unix.Statfs(c.path("spool"), &stat))
		return int64(stat.Bavail) * stat.Bsize
	}

	// Files stand in for what earlier pods have read: they fill the disk down to its floor.
	start("earlier")
	var folders []string
	eventually(t, "the folder is made", func() bool {
		folders, _ = filepath.Glob(c.path("cache/s3mount-namespaces/*"))
		return len(folders) == 1
	})
	for i := range 45 {
		check(t, os.WriteFile(filepath.Join(folders[0], strconv.Itoa(i)), make([]byte, 4*mib), 0o666))
	}
	c.restart()
	p := start("writer")

	// Written back to front, all of a file stays in the spool. Beside a cache that kept its room, this one would not fit.
	file := p.beginWriting("data/large", "")
	for at := int64(79); at >= 0; at-- {
		eventually(t, "the disk has its floor", func() bool { return free() >= 60*mib })
		_, err := file.WriteAt(make([]byte, mib), at*mib)
		check(t, err)
	}
	equal(t, "the cache has given way", c.bytes() < 120*mib, true)
	equal(t, "the cache has kept the rest", c.bytes() > 60*mib, true)
	check(t, file.Truncate(0))
}

func TestAMountSaysWhyItHasNoDiskCache(t *testing.T) {
	c := newCachingNode(t)
	c.bucket.put("f", "content")
	says := func(namespaceUID, cause string) {
		c.listen()
		p := c.startPod("")
		p.spec.NamespaceUID = namespaceUID
		p.mount(c.spec(true))
		equal(t, "the content", p.read("data/f"), "content")
		eventually(t, "a notice names "+cause, func() bool {
			return len(c.heard(func(e event) bool {
				return e.Reason == "DiskCacheUnavailable" && (strings.Contains(e.Message, cause) || strings.Contains(e.Message, "slow"))
			})) > 0
		})
	}
	says("", "namespace")
	check(t, os.WriteFile(c.path("cache"), nil, 0o600))
	says("team", "not a directory")
	c.env = nil
	c.restart()
	says("team", "diskCache.sizeMiB")
}

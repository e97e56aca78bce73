package mounter_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter"
)

// running gives a pod whose container has the prefix one/ at /mnt/data.
func running(t *testing.T) (*pod, *bucket) {
	b := newBucket(t)
	b.put("one/a", "first")
	b.put("two/a", "second")
	p := newNode(t).newPod("pod")
	p.mount(b.mount("data", "one/"))
	p.startContainer()
	return p, b
}

func TestMountsComeAndGoInARunningContainer(t *testing.T) {
	b := newBucket(t)
	b.put("one/a", "first")
	p := newNode(t).newPod("pod")
	p.mount()
	equal(t, "engines with no mounts", len(p.node.engines("pod")), 0)
	p.startContainer()
	check(t, os.Mkdir(p.spec.Target+"/.s3mount", 0o755))

	sales, other := b.mount("raw/eu/Sales 2026", "one/"), b.mount("raw/other", "two/")
	p.mount(sales, other)
	equal(t, "a", p.read("raw/eu/Sales 2026/a"), "first")
	check(t, p.write("raw/other/b", "written"))
	equal(t, "the object", b.get("two/b"), "written")
	equal(t, "a write beside the mounts fails", errors.Is(p.write("raw/typo", ""), syscall.EROFS), true)

	p.mount(other)
	equal(t, "raw", list(t, p.path("raw")), "other")
	p.mount(b.mount("raw", "one/"))
	equal(t, "a", p.read("raw/a"), "first")
	p.mount(b.mount("raw/a", "two/"))
	equal(t, "b", p.read("raw/a/b"), "written")

	p.mount()
	equal(t, "the volume", list(t, p.path("")), ".s3mount")
	eventually(t, "the engine and its spool go", func() bool {
		return len(p.node.engines("pod")) == 0 && list(t, p.node.path("spool")) == ""
	})
	p.mount(sales)
	equal(t, "a", p.read("raw/eu/Sales 2026/a"), "first")
	p.delete()
	equal(t, "objects", b.get("one/a")+" "+b.get("two/b"), "first written")
}

func TestAnyUserOfTheContainerCanUseAMount(t *testing.T) {
	p, b := running(t)
	output, err := exec.Command("nsenter", "--mount", "--target", fmt.Sprint(p.container), "--setuid=1001", "--setgid=1001",
		"cp", p.node.path("mnt/data/a"), p.node.path("mnt/data/b")).CombinedOutput()
	equal(t, string(output), err, nil)
	equal(t, "the copy", b.get("one/b"), "first")
}

func TestTheLargestSpecIsServedByOneEngine(t *testing.T) {
	p, b := running(t)
	var mounts []mounter.MountSpec
	for i := range 256 {
		mounts = append(mounts, b.mount(fmt.Sprint("m", i), "two/"))
	}
	engine := p.engine()
	p.mount(mounts...)
	equal(t, "the first and last", p.read("m0/a")+p.read("m255/a"), "secondsecond")
	equal(t, "the engine", p.engine(), engine)
	p.delete()
}

func TestSettingsChangeInPlace(t *testing.T) {
	p, b := running(t)
	file := p.beginWriting("data/open", "carried on")
	p.mount(b.mount("data", "one/", "refresh", "1"))
	p.mount(b.mount("data", "one/", "refresh", "1"))
	check(t, file.Close())
	equal(t, "the object", b.get("one/open"), "carried on")

	p.mount(b.mount("data", "one/", "readOnly", true))
	equal(t, "EROFS", errors.Is(p.write("data/b", "x"), syscall.EROFS), true)
	p.mount(b.mount("data", "one/"))
	check(t, p.write("data/b", "x"))
	equal(t, "mounts at the path", p.mountsAt("data"), 1)
}

func TestRefusedSettingsTakeNothingAway(t *testing.T) {
	p, b := running(t)
	for _, prefix := range []string{"one/", "two/"} {
		state := p.put(b.mount("data", prefix, "novelty", 1), b.mount("new", "two/", "novelty", 1), b.mount("good", "two/"))
		for _, m := range state.Mounts[:2] {
			equal(t, m.Message, m.State == "failed" && strings.Contains(m.Message, "novelty"), true)
		}
		equal(t, "the good mount", state.Mounts[2].State, "mounted")
		equal(t, "the old settings", p.read("data/a"), "first")
		equal(t, "the path that never worked", p.read("new/a"), syscall.ENOTCONN.Error())
	}
	p.killEngineAndAwait("data/a", "first")

	p.mount(b.mount("data", "two/"), b.mount("new", "two/"))
	equal(t, "both", p.read("data/a")+p.read("new/a"), "secondsecond")
}

func TestReplacingNeverShowsTheBareDirectory(t *testing.T) {
	p, b := running(t)
	file := p.beginWriting("data/late", "to the old place")
	defer p.watchForBareDirectory("data")()
	for range 5 {
		p.mount(b.mount("data", "two/"))
		equal(t, "a", p.read("data/a"), "second")
		p.mount(b.mount("data", "one/"))
		equal(t, "a", p.read("data/a"), "first")
	}
	equal(t, "mounts at the path", p.mountsAt("data"), 1)
	check(t, file.Close())
	equal(t, "the object", b.get("one/late"), "to the old place")
}

// probe has root try each path over and over. It counts the outcomes.
func (p *pod) probe(names ...string) (outcomes func() map[string]int) {
	seen, stopping, stopped := map[string]int{}, make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for i := 0; ; i++ {
			select {
			case <-stopping:
				return
			default:
			}
			var stat syscall.Statfs_t
			name := names[i%len(names)]
			if err := syscall.Statfs(p.path(name), &stat); err != nil {
				seen[err.Error()]++
			} else if stat.Type != unix.TMPFS_MAGIC {
				seen["mounted"]++
			} else {
				seen[name+" is bare"]++
			}
		}
	}()
	return func() map[string]int {
		close(stopping)
		<-stopped
		return seen
	}
}

func TestRootSeesAMountOrItsAbsenceWhileItComesAndGoes(t *testing.T) {
	p, b := running(t)
	outcomes := p.probe("m", "raw/eu/m")
	for range 100 {
		p.mount(b.mount("m", "one/"), b.mount("raw/eu/m", "one/"))
		p.mount(b.mount("m", "two/"), b.mount("raw/eu/m", "two/"))
		p.mount(b.mount("m", "one/"), b.mount("raw/eu/m", "one/"))
		p.mount()
	}
	seen := outcomes()
	t.Log(seen)
	equal(t, "both states were seen", seen["mounted"] > 0 && seen[syscall.ENOENT.Error()] > 0, true)
	for _, fine := range []string{"mounted", syscall.ENOENT.Error(), syscall.ESHUTDOWN.Error()} {
		delete(seen, fine)
	}
	equal(t, "other outcomes", fmt.Sprint(seen), "map[]")
	equal(t, "the volume", list(t, p.path("")), "")
}

func TestAWriterFinishesAfterRemovalAndThenReadersLoseAccess(t *testing.T) {
	p, b := running(t)
	reader, err := os.Open(p.path("data/a"))
	check(t, err)
	defer reader.Close()
	writer := p.beginWriting("data/b", "before ")
	p.mount()
	equal(t, "the volume", list(t, p.path("")), "")
	_, err = writer.WriteString("and after")
	check(t, err)
	check(t, writer.Close())
	equal(t, "the object", b.get("one/b"), "before and after")

	eventually(t, "the engine goes", func() bool { return len(p.node.engines("pod")) == 0 })
	if n, _ := reader.Read(make([]byte, 5)); n > 0 {
		t.Fatal("the reader still has access")
	}
}

func TestTheGracePeriodEnds(t *testing.T) {
	p, b := running(t)
	writer := p.beginWriting("data/b", "x")
	p.spec.GraceSeconds = 1
	p.mount(b.mount("other", "two/"))
	eventually(t, "the connection is aborted", func() bool {
		_, err := writer.WriteString("x")
		return errors.Is(err, syscall.ENOTCONN)
	})
	equal(t, "close fails", writer.Close() != nil, true)
	equal(t, "the other mount", p.read("other/a"), "second")
}

func TestNoticesWaitForAListener(t *testing.T) {
	p, b := running(t)
	file := p.beginWriting("data/b", "x")
	p.mount(b.mount("data", "one/", "credentials", map[string]string{"accessKeyId": "unknown", "secretAccessKey": "wrong"}))
	equal(t, "close fails", file.Close() != nil, true)
	p.node.listen()
	failed := func(e event) bool { return e.Type == "notice" && e.Reason == "UploadFailed" }
	eventually(t, "the notice arrives", func() bool { return len(p.node.heard(failed)) > 0 })
	notice := p.node.heard(failed)[0]
	equal(t, "the notice", notice.ID+" "+notice.Path+" "+notice.Code, "csi-pod data InvalidAccessKeyId")
	first := p.node.heard(func(event) bool { return true })[0]
	equal(t, "the first line", first.Type == "hello" && first.Version != "", true)
}

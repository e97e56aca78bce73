package engine_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
)

func TestPathsAreKeysUnderThePrefix(t *testing.T) {
	r := newRig(t, func(c *config) { c.Prefix = "p/q/" })
	r.put("outside", "x")
	r.put("p/q/implied/f", "content")
	r.lists("", "implied/")
	r.reads("implied/f", "content")
	must(t, os.Mkdir(r.Path("made"), 0o755))
	must(t, r.write("made/g", "new"))
	r.bucket.HoldsOnly("outside", "p/q/implied/f", "p/q/made/", "p/q/made/g")
	fails(t, syscall.Rmdir(r.Path("made")), syscall.ENOTEMPTY)
	r.shell("rm -r made implied")
	r.bucket.HoldsOnly("outside")
	r.lists("")
}

func TestOddNamesStayAsTheyAre(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	names := []string{" a b ", "#?&=", "%2F%", "+plus+", "tab\tline\nend\r", "日本語 ü"}
	for _, name := range names {
		must(t, r.write(name, name))
		r.stored(name, name)
		must(t, os.Rename(r.Path(name), r.Path(name+"2")))
		must(t, os.Rename(r.Path(name+"2"), r.Path(name)))
	}
	other := r.another()
	other.lists("", names...)
	for _, name := range names {
		other.reads(name, name)
	}
	fails(t, r.write("\xff", ""), syscall.EILSEQ)
	fails(t, r.write(strings.Repeat("n", 256), ""), syscall.ENAMETOOLONG)
}

// The test store cannot hold these keys, so its listings are scripted.
func TestDirectoriesWinAndImpossibleNamesAreSkipped(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a", "hidden")
	keys := func(keys ...string) (xml string) {
		for _, key := range keys {
			xml += "<Contents><Key>" + key + "</Key><ETag>e</ETag><Size>1</Size></Contents>"
		}
		return xml
	}
	dir := func(prefix string) string { return "<CommonPrefixes><Prefix>" + prefix + "</Prefix></CommonPrefixes>" }
	r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
		page := keys(".", "a", "a.b", "a.b.c") + dir("../") + dir("/") + "<IsTruncated>true</IsTruncated><NextContinuationToken>2</NextContinuationToken>"
		if req.URL.Query().Has("continuation-token") {
			page = keys("b", "c", strings.Repeat("x", 300)) + dir("a/") + dir("b/")
		} else if req.URL.Query().Get("prefix") == "a/" {
			page = keys("a/f")
		}
		fmt.Fprintf(w, "<ListBucketResult>%s</ListBucketResult>", page)
	})
	if info, err := os.Stat(r.Path("a")); err != nil || !info.IsDir() {
		t.Fatalf("a is no directory: %v, %v", info, err)
	}
	r.lists("", "a/", "a.b", "a.b.c", "b/", "c")
}

func TestAListingCarriesAttributesAndCanBeRewound(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	var want []string
	var puts sync.WaitGroup
	for i := range 1010 {
		want = append(want, fmt.Sprintf("f%04d", i))
	}
	for names := range slices.Chunk(want, 200) {
		puts.Go(func() {
			for _, name := range names {
				r.put("d/"+name, "")
			}
		})
	}
	puts.Wait()
	r.costs(requests{"HeadObject": 1, "ListObjectsV2": 1}, func() { r.size("d") })
	r.costs(requests{"ListObjectsV2": 2}, func() {
		r.lists("d", want...)
		for _, name := range want {
			r.size("d/" + name)
		}
	})
	dir := r.open("d", os.O_RDONLY)
	_, err := dir.Readdirnames(-1)
	must(t, err)
	r.put("d/g", "")
	_, err = dir.Seek(0, io.SeekStart)
	must(t, err)
	got, err := dir.Readdirnames(-1)
	must(t, err)
	if slices.Sort(got); !slices.Equal(got, append(want, "g")) {
		t.Fatalf("got %d names after a rewind, want %d", len(got), len(want)+1)
	}
}

func TestWhatCallsCost(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("listed", "content")
	r.costs(requests{}, func() { r.size("") })
	r.lists("", "listed")
	r.costs(requests{"GetObject": 1}, func() { r.reads("listed", "content") })
	r.costs(requests{"HeadObject": 1, "ListObjectsV2": 1, "PutObject": 1}, func() { must(t, r.write("new", "content")) })
}

func TestOpenAndOpendirSeeOtherWriters(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	_, err := os.Stat(r.Path("f"))
	fails(t, err, syscall.ENOENT)
	for _, content := range []string{"", "short", "another writer made it longer", "", "cut"} {
		r.put("f", content)
		r.reads("f", content)
		if size := r.size("f"); size != int64(len(content)) {
			t.Fatalf("size %d after opening %q", size, content)
		}
	}
	r.put("g", "")
	r.lists("", "f", "g")
	r.bucket.Delete("f")
	_, err = os.Open(r.Path("f"))
	fails(t, err, syscall.ENOENT)
	r.bucket.Delete("g")
	must(t, r.write("g", "made again"))
	r.stored("g", "made again")
}

func TestStatIsCachedUntilARefresh(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	direct := r.another(uncached)
	r.put("f", "1")
	r.size("f")
	direct.size("f")
	r.put("f", "22")
	if cached, fresh := r.size("f"), direct.size("f"); cached != 1 || fresh != 2 {
		t.Fatalf("sizes %d with a cache and %d without, want 1 and 2", cached, fresh)
	}
	r.update(func(s *engine.Settings) { s.Refresh = "now" })
	if size := r.size("f"); size != 2 {
		t.Fatalf("size %d after a refresh, want 2", size)
	}
}

func TestMkdirSucceedsWhereTheStoreKeepsAnUnlistedDirectory(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("table/day=old/part", "x")
	r.bucket.Delete("table/day=old/part")
	must(t, os.Mkdir(r.Path("table"), 0o755))
	must(t, os.Mkdir(r.Path("table/day=old"), 0o755))
	r.bucket.HoldsOnly("table/", "table/day=old/")
}

func TestMkdirNeverTakesOverAnotherWritersMarker(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.before("PutObject", func() { r.put("held/", "") })
	fails(t, os.Mkdir(r.Path("held"), 0o755), syscall.EEXIST)

	r.before("PutObject", func() {
		r.put("released/", "")
		r.before("ListObjectsV2", func() { r.bucket.Delete("released/") })
	})
	fails(t, os.Mkdir(r.Path("released"), 0o755), syscall.EEXIST)
	r.bucket.HoldsOnly("held/")
}

func TestAnEmptiedDirectoryStays(t *testing.T) {
	r := newRig(t, uncached)
	r.put("a/f", "1")
	r.put("b/g", "2")
	r.put("c/d/h", "3")
	r.shell("rm a/f; mv b/g g; mv c/d d")
	r.bucket.HoldsOnly("a/", "b/", "c/", "d/h", "g")
}

func TestMetadataIsAcceptedAndLinksAreNot(t *testing.T) {
	r := newRig(t)
	r.put("f", "content")
	r.size("f")
	r.costs(requests{}, func() { r.shell("chmod 600 f; chown 12:34 f; touch -c -h -d 2001-01-01 f; stat -f .") })
	fails(t, os.Symlink("f", r.Path("s")), syscall.EPERM)
	fails(t, os.Link(r.Path("f"), r.Path("h")), syscall.EPERM)
	fails(t, syscall.Mkfifo(r.Path("p"), 0o644), syscall.EPERM)
	must(t, syscall.Flock(int(r.open("f", os.O_RDONLY).Fd()), syscall.LOCK_EX))
	fails(t, syscall.Flock(int(r.open("f", os.O_RDONLY).Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
	r.bucket.HoldsOnly("f")
}

func TestEveryUserOwnsTheMount(t *testing.T) {
	r := newRig(t)
	for _, uid := range []uint32{1001, 1002} {
		cmd := r.command("mkdir -p d; echo $UID >> d/f; stat -c %u . d")
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: uid}}
		if out, err := cmd.CombinedOutput(); err != nil || string(out) != fmt.Sprintf("%d\n%d\n", uid, uid) {
			t.Fatalf("as %d: %v: %s", uid, err, out)
		}
	}
	r.stored("d/f", "1001\n1002\n")
}

func TestAccessSeesARemovalAfterARefresh(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("gone", "")
	r.put("kept", "")
	r.lists("", "gone", "kept")
	r.bucket.Delete("gone")
	r.update(func(s *engine.Settings) { s.Refresh = "now" })
	for range 2 {
		fails(t, syscall.Access(r.Path("gone"), syscall.F_OK), syscall.ENOENT)
		must(t, syscall.Access(r.Path("kept"), syscall.F_OK))
	}
}

func TestARemovedFolderIsMadeAgainInAVersionedBucket(t *testing.T) {
	onEachStore(t, func(t *testing.T, r *rig) {
		r.bucket.KeepVersions()
		for range 2 {
			r.shell("mkdir d; echo 1 > d/f; rm -r d")
			r.bucket.HoldsOnly()
		}
		must(t, os.Mkdir(r.Path("d"), 0o755))
		r.another().lists("d")
		fails(t, os.Mkdir(r.another().Path("d"), 0o755), syscall.EEXIST)
	})
}

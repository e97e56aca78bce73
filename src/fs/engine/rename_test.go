package engine_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

func TestWriteThenRenameManyTimes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	var want []string
	for i := range fstest.ByTier(10, 40) {
		want = append(want, fmt.Sprintf("f%02d", i))
		must(t, r.write("tmp", want[i]))
		must(t, os.Rename(r.Path("tmp"), r.Path(want[i])))
	}
	r.bucket.HoldsOnly(want...)
	for _, name := range want {
		r.stored(name, name)
	}
}

func TestOpenFilesFollowARename(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content, victim := string(random(1, 2*mib)), string(random(2, 2*mib))
	r.put("read", content)
	r.put("victim", victim)
	reader, replaced, writer := r.open("read", os.O_RDONLY), r.open("victim", os.O_RDONLY), r.open("written", os.O_WRONLY|os.O_CREATE)
	r.send(writer, "before ")
	must(t, os.Rename(r.Path("read"), r.Path("victim")))
	must(t, os.Rename(r.Path("written"), r.Path("final")))
	r.send(writer, "after")
	must(t, writer.Close())
	r.shows(reader, 0, content)
	r.shows(replaced, 0, victim)
	r.bucket.HoldsOnly("final", "victim")
	r.stored("final", "before after")
	r.stored("victim", content)
}

func TestARenamedWorkingDirectoryKeepsWorking(t *testing.T) {
	r := newRig(t, uncached)
	r.put("a/deep/f", "kept")
	out := r.shell(`mkdir a/empty; cd a; exec 3> log; echo 1 >&3; mv ../a ../b; echo 2 >&3; exec 3>&-; echo 3 > new; cat deep/f; ls`)
	if want := "keptdeep\nempty\nlog\nnew\n"; out != want {
		t.Fatalf("got %q, want %q", out, want)
	}
	r.bucket.HoldsOnly("b/deep/f", "b/empty/", "b/log", "b/new")
	r.stored("b/log", "1\n2\n")
	r.lists("", "b/")
}

func TestADirectoryReplacesOnlyAnEmptyOne(t *testing.T) {
	r := newRig(t)
	r.shell("mkdir a full empty; echo 1 > a/f; echo 2 > full/g")
	fails(t, syscall.Rename(r.Path("a"), r.Path("full")), syscall.ENOTEMPTY)
	must(t, syscall.Rename(r.Path("a"), r.Path("empty")))
	r.bucket.HoldsOnly("empty/", "empty/f", "full/", "full/g")
	r.lists("", "empty/", "full/")
}

func TestAFailedRenameDeletesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for i := range 10 {
		r.put(fmt.Sprint("a/", i), "content")
	}
	r.proxy.Once("CopyObject", denied)
	fails(t, os.Rename(r.Path("a"), r.Path("b")), syscall.EACCES)
	for i := range 10 {
		r.stored(fmt.Sprint("a/", i), "content")
	}
}

func TestARenameKeepsWhatAnotherWriterStores(t *testing.T) {
	t.Parallel()
	// MinIO ignores If-Match on a DELETE.
	r := newRigOn(t, fstest.SeaweedFS)
	r.put("a", "ours")
	r.before("DeleteObject", func() { r.put("a", "theirs") })
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.stored("a", "theirs")
	r.stored("b", "ours")

	r.before("PutObject", func() { r.put("c", "theirs too") })
	fails(t, unix.Renameat2(unix.AT_FDCWD, r.Path("b"), unix.AT_FDCWD, r.Path("c"), unix.RENAME_NOREPLACE), syscall.EEXIST)
	r.stored("b", "ours")
	r.stored("c", "theirs too")

	r.put("b", "newer than the cache")
	must(t, os.Rename(r.Path("b"), r.Path("d")))
	r.stored("d", "newer than the cache")
	r.bucket.HoldsOnly("a", "c", "d")
}

func TestRemovingADirectoryKeepsWhatAnotherWriterStoresInIt(t *testing.T) {
	r := newRig(t)
	r.shell("mkdir a empty; echo 1 > a/f")
	r.before("CopyObject", func() { r.put("a/late", "theirs") })
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.before("DeleteObject", func() { r.put("empty/late", "theirs") })
	must(t, syscall.Rmdir(r.Path("empty")))
	r.bucket.HoldsOnly("a/late", "b/", "b/f", "empty/late")
}

// copyPart is the smallest part that S3 takes, and in the full tier the size that mounts use.
var copyPart = fstest.ByTier[int64](5*mib, 64*mib)

func TestALargeObjectIsRenamedInParts(t *testing.T) {
	t.Parallel()
	r := newRigOn(t, fstest.ByTier(fstest.MinIO, fstest.DefaultStore(t)), func(c *config) { c.copyPartSize = copyPart })
	content := make([]byte, 2*copyPart+1)
	seams := []int64{0, copyPart - 1, 2*copyPart - 1}
	for i, offset := range seams {
		copy(content[offset:], fmt.Sprint("x", i))
	}
	r.bucket.Put("a", content)
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	if made, _ := r.proxy.Take(); made["UploadPartCopy"] != 3 {
		t.Fatalf("made the requests %v, want three part copies", made)
	}
	r.bucket.HoldsOnly("b")
	f := r.another().open("b", os.O_RDONLY)
	for i, offset := range seams {
		r.shows(f, offset, fmt.Sprint("x", i))
	}
}

func TestAnOpenFileFollowsItsDirectoryEvenIfAnotherWriterReplacedIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a/f", "old")
	f := r.open("a/f", os.O_WRONLY|os.O_TRUNC)
	must(t, f.Sync())
	r.put("a/f", "theirs")
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.send(f, "ours")
	must(t, f.Close())
	r.bucket.HoldsOnly("b/f")
	r.stored("b/f", "ours")
}

func TestAFailedDirectoryRenameTakesBackItsCopies(t *testing.T) {
	r := newRig(t)
	r.shell("mkdir -p a/sub empty; touch a/1 a/2 a/sub/3")
	whole := r.bucket.Keys()
	for _, target := range []string{"b", "empty"} {
		r.proxy.Once("CopyObject", denied)
		fails(t, syscall.Rename(r.Path("a"), r.Path(target)), syscall.EACCES)
		r.bucket.HoldsOnly(whole...)
		r.lists("", "a/", "empty/")
	}
}

func TestAFailedDirectoryRenameKeepsACopyWhoseSourceIsGone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a/1", "only copy")
	r.put("a/2", "refused")
	copied := make(chan struct{})
	r.proxy.On("CopyObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if strings.HasSuffix(req.URL.Path, "/1") {
			store.ServeHTTP(w, req)
			close(copied)
			return
		}
		<-copied
		r.bucket.Delete("a/1")
		denied(w, req, store)
	})
	fails(t, os.Rename(r.Path("a"), r.Path("b")), syscall.EACCES)
	r.bucket.HoldsOnly("a/2", "b/1")
}

func TestARenameThatWouldMakeAKeyTooLongLeavesNoCopies(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a/1", "")
	r.put("a/2", "")
	r.put("a/"+strings.Repeat(strings.Repeat("x", 199)+"/", 4)+"f", "")
	whole := r.bucket.Keys()
	// All in one page, and then the long key on a later one.
	for _, pageSize := range []string{"1000", "2"} {
		r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			if !req.URL.Query().Has("max-keys") {
				req.URL.RawQuery += "&max-keys=" + pageSize
			}
			r.bucket.IgnoreConditions(w, req, store)
		})
		fails(t, os.Rename(r.Path("a"), r.Path(strings.Repeat("b", 250))), syscall.ENAMETOOLONG)
		r.bucket.HoldsOnly(whole...)
		r.lists("", "a/")
	}
}

func TestALongRenameLooksAgainBeforeItDeletes(t *testing.T) {
	t.Parallel()
	// MinIO deletes whatever the condition says.
	r := newRigOn(t, fstest.MinIO)
	replaceAfterCopy := func(key string) {
		r.proxy.On("CopyObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			answer := httptest.NewRecorder()
			if store.ServeHTTP(answer, req); strings.HasSuffix(req.Header.Get("X-Amz-Copy-Source"), "/"+key) {
				r.put(key, "theirs")
			}
			w.WriteHeader(answer.Code)
			_, _ = answer.Body.WriteTo(w)
		})
	}
	r.bucket.Put("large", make([]byte, part+1))
	replaceAfterCopy("large")
	must(t, os.Rename(r.Path("large"), r.Path("moved")))
	r.stored("large", "theirs")

	for i := range 65 {
		r.put(fmt.Sprint("a/", i), "ours")
	}
	replaceAfterCopy("a/9")
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.lists("a", "9")
	r.stored("a/9", "theirs")
	r.stored("b/9", "ours")
}

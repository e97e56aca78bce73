package engine_test

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

func opensAfterTTL(c *config) { c.Revalidate = engine.AfterTTL }

func (r *rig) fetches(want int64, step func()) {
	r.t.Helper()
	r.proxy.Take()
	step()
	if made, fetched := r.proxy.Take(); fetched != want {
		r.t.Fatalf("fetched %d bytes with %v, want %d", fetched, made, want)
	}
}

// mapper maps a file in another process, since a fault in this one could stop the engine. The
// result copies the mapping in pieces of 2 MiB, and returns nothing if the process dies of it.
func (r *rig) mapper(name string) (copyAll func() []byte) {
	cmd := exec.Command("python3", "-c", `
import mmap, sys
f = open(sys.argv[1], "rb")
m = mmap.mmap(f.fileno(), 0, prot=mmap.PROT_READ)
for _ in sys.stdin:
    sys.stdout.buffer.write(b"".join(m[at : at + (2 << 20)] for at in range(0, len(m), 2 << 20)))
    sys.stdout.flush()`, r.Path(name))
	in, err := cmd.StdinPipe()
	must(r.t, err)
	out, err := cmd.StdoutPipe()
	must(r.t, err)
	size := r.size(name)
	must(r.t, cmd.Start())
	r.t.Cleanup(func() {
		in.Close()
		_ = cmd.Wait()
	})
	return func() []byte {
		_, _ = io.WriteString(in, "\n")
		got, _ := io.ReadAll(io.LimitReader(out, size))
		return got
	}
}

func TestAFileThatIsReadAgainCostsOneByte(t *testing.T) {
	t.Parallel()
	r := newRig(t, uncached)
	for name, size := range map[string]int{"small": 5000, "large": 3*mib + 1} {
		content := string(random(1, size))
		r.put(name, content)
		r.reads(name, content)
		r.fetches(1, func() { r.reads(name, content) })
		must(t, os.Rename(r.Path(name), r.Path("moved")))
		r.reads("moved", content)
	}
	if used := r.TakeUsage().Caches[store.PageCache]; used.Hits < 2 || used.Misses < 2 || used.Hits+used.Misses != 6 {
		t.Fatalf("counted %+v for six opens", used)
	}
}

func TestPagesAreServedOnlyAfterAGet(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("f", "content")
	r.reads("f", "content")
	r.proxy.On("GetObject", denied)
	_, err := os.ReadFile(r.Path("f"))
	fails(t, err, syscall.EACCES)
	_, err = r.open("f", os.O_RDWR).Read(make([]byte, 7))
	fails(t, err, syscall.EACCES)
}

func TestAnotherVersionNeverSharesPages(t *testing.T) {
	t.Parallel()
	bothCacheModes(t, func(t *testing.T, r *rig) {
		r.put("f", "one")
		r.reads("f", "one")
		for _, seen := range []func(){func() {}, func() { r.lists("", "f") }} {
			for _, content := range []string{"two", "six", "longer", "", "one"} {
				r.put("f", content)
				seen()
				r.reads("f", content)
				r.reads("f", content)
			}
		}
		old := r.open("f", os.O_RDONLY)
		r.put("f", "two")
		r.reads("f", "two")
		r.shows(old, 0, "one")
	})
}

func TestOwnChangesReachCachedReaders(t *testing.T) {
	t.Parallel()
	for _, mode := range []func(*config){func(*config) {}, opensAfterTTL} {
		r := newRig(t, mode)
		r.put("f", "one")
		r.put("g", "new")
		r.reads("f", "one")
		must(t, r.write("f", "two"))
		r.reads("f", "two")
		reader := r.open("f", os.O_RDONLY)
		r.shows(reader, 0, "two")
		r.send(r.open("f", os.O_WRONLY), "six")
		r.shows(reader, 0, "six")
		r.send(r.open("f", os.O_WRONLY|os.O_APPEND), "ty")
		r.shows(reader, 0, "sixty")
		must(t, os.Truncate(r.Path("f"), 2))
		r.reads("f", "si")
		r.reads("g", "new")
		must(t, os.Rename(r.Path("g"), r.Path("f")))
		r.reads("f", "new")
	}
}

func TestAMappingKeepsItsPagesUntilAccessGoes(t *testing.T) {
	r := newRig(t)
	content := random(2, 8*mib)
	r.bucket.Put("f", content)
	copyAll := r.mapper("f")
	same(t, copyAll(), content)
	if made, _ := r.proxy.Take(); made["GetObject"] > 12 {
		t.Fatalf("made the requests %v", made)
	}
	r.fetches(1, func() {
		r.shows(r.open("f", os.O_RDONLY), 0, string(content[:1]))
		same(t, copyAll(), content)
	})
	r.update(func(s *engine.Settings) { s.Credentials = nil })
	same(t, copyAll(), nil)
}

func TestRemovingAMountDropsItsPages(t *testing.T) {
	r := newRig(t)
	r.put("f", "content")
	f, copyAll := r.open("f", os.O_RDONLY), r.mapper("f")
	same(t, copyAll(), []byte("content"))
	r.Drain(t.Context())
	same(t, copyAll(), nil)
	_, err := f.Read(make([]byte, 1))
	fails(t, err, syscall.ESHUTDOWN)
}

func TestWithdrawingAccessEndsAReadThatHoldsPages(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.bucket.Put("f", random(3, 4*mib))
	f := r.open("f", os.O_RDONLY)
	asked, result := make(chan struct{}), make(chan error)
	r.proxy.Once("GetObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		close(asked)
		fstest.Hang(w, req, store)
	})
	go func() {
		_, err := f.ReadAt(make([]byte, 10), 2*mib)
		result <- err
	}()
	<-asked
	r.update(func(s *engine.Settings) { s.Credentials = nil })
	fails(t, <-result, syscall.EACCES)
	if made, _ := r.proxy.Take(); made["GetObject"] != 2 {
		t.Fatalf("made the requests %v", made)
	}
}

func TestARefreshAndDirectReadsGoToTheStore(t *testing.T) {
	t.Parallel()
	r := newRig(t, opensAfterTTL)
	r.put("f", "content")
	r.reads("f", "content")
	r.fetches(7, func() { r.shows(r.open("f", os.O_RDONLY|syscall.O_DIRECT), 0, "content") })
	r.update(func(s *engine.Settings) { s.Refresh = "now" })
	r.fetches(7, func() { r.reads("f", "content") })
}

func TestAFileWhosePagesWereEvictedIsFetchedByItsOpen(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := string(random(4, 500_000))
	r.put("f", content)
	for _, gets := range []int{1, 2, 1, 1} {
		r.size("f")
		r.costs(requests{"GetObject": gets}, func() {
			f := r.open("f", os.O_RDONLY)
			r.shows(f, 0, content)
			must(t, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
		})
	}
}

func TestReadersOfOnePageWaitForASilentStoreTogether(t *testing.T) {
	r := newRig(t, func(c *config) { c.retryFor = time.Second })
	r.bucket.Put("f", random(5, 4*mib))
	f := r.open("f", os.O_RDONLY)
	r.proxy.On("GetObject", fstest.Hang)
	var readers sync.WaitGroup
	errs := make([]error, manyCalls)
	for i := range errs {
		readers.Go(func() { _, errs[i] = f.ReadAt(make([]byte, 10), 2*mib) })
	}
	readers.Wait()
	for _, err := range errs {
		fails(t, err, syscall.EIO)
	}
	if made, _ := r.proxy.Take(); made["GetObject"] >= manyCalls {
		t.Fatalf("made the requests %v", made)
	}
}

func TestALargeFileIsCachedFromItsSecondOpen(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, operation := range []string{"HeadObject", "GetObject"} {
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
			w.Header().Set("ETag", `"large"`)
			http.ServeContent(w, req, "f.bin", time.Time{}, io.NewSectionReader(endlessZeros{}, 0, 1<<30))
		})
	}
	for _, gets := range []int{2, 2, 1} {
		r.size("f")
		r.costs(requests{"GetObject": gets}, func() {
			r.shows(r.open("f", os.O_RDONLY), 100*mib, string(make([]byte, 64<<10)))
		})
	}
}

type endlessZeros struct{}

func (endlessZeros) ReadAt(p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}

func TestAfterTTLAnOpenReliesOnTheLastGet(t *testing.T) {
	t.Parallel()
	r := newRig(t, opensAfterTTL)
	for name, content := range map[string]string{"f": "content", "empty": ""} {
		r.put(name, content)
		r.reads(name, content)
		r.costs(requests{}, func() { r.reads(name, content) })
	}
	r.update(func(s *engine.Settings) {
		s.Credentials = &engine.Credentials{AccessKeyID: "wrong", SecretAccessKey: "wrong"}
	})
	_, err := os.Open(r.Path("f"))
	fails(t, err, syscall.EACCES)
}

func TestAfterTTLAListingProvesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, opensAfterTTL)
	r.put("f", "content")
	r.lists("", "f")
	r.proxy.On("GetObject", denied)
	_, err := os.Open(r.Path("f"))
	fails(t, err, syscall.EACCES)
}

func TestAfterTTLAStaleReadSendsTheNextOpenToTheStore(t *testing.T) {
	t.Parallel()
	r := newRig(t, opensAfterTTL)
	r.put("f", "one")
	r.open("f", os.O_RDONLY)
	r.put("f", "two")
	_, err := os.ReadFile(r.Path("f"))
	fails(t, err, syscall.ESTALE)
	r.reads("f", "two")
}

func TestAfterTTLAWriterStartsFromTheCurrentObject(t *testing.T) {
	r := newRig(t, opensAfterTTL)
	r.put("f", "one")
	r.reads("f", "one")
	r.put("f", "two")
	r.shell("printf + >> f")
	r.stored("f", "two+")

	must(t, r.write("page.html", "<p>"))
	must(t, os.Rename(r.Path("page.html"), r.Path("page")))
	eventually(t, "an open makes no request", func() bool {
		r.proxy.Take()
		r.reads("page", "<p>")
		made, _ := r.proxy.Take()
		return len(made) == 0
	})
	r.open("page", os.O_RDONLY)
	r.proxy.Once("PutObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if sent := req.Header.Get("Content-Type"); sent != "text/html" {
			t.Errorf("an append stored the type %q", sent)
		}
		store.ServeHTTP(w, req)
	})
	r.shell("printf + >> page")
	r.stored("page", "<p>+")
}

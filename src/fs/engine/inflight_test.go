package engine_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"s3mount.dev/fs/fstest"
)

const manyCalls = 24

func smallMemory(c *config) { c.MemoryBytes = 64 * mib }

// readAtOnce has many threads each read a MiB of "f" that is not yet fetched, once fault has the requests for it.
func (r *rig) readAtOnce(fault fstest.Fault) (results func() []error) {
	content := random(1, 3*mib)
	r.bucket.Put("f", content)
	// In the page cache, they would all wait for one read.
	var files []*os.File
	for range manyCalls {
		files = append(files, r.open("f", os.O_RDONLY|syscall.O_DIRECT))
	}
	r.proxy.On("GetObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if strings.HasSuffix(req.URL.Path, "/f") {
			fault(w, req, store)
		} else {
			store.ServeHTTP(w, req)
		}
	})
	var readers sync.WaitGroup
	errs := make([]error, manyCalls)
	for i, f := range files {
		readers.Go(func() {
			got := make([]byte, mib)
			if _, errs[i] = f.ReadAt(got, 2*mib); errs[i] == nil && string(got) != string(content[2*mib:]) {
				r.t.Error("a read gave the wrong bytes")
			}
		})
	}
	return func() []error {
		readers.Wait()
		return errs
	}
}

func (r *rig) permitsReturn() {
	r.t.Helper()
	eventually(r.t, "no read is in flight or waiting", func() bool {
		bytes, waiting := r.Engine().Reads()
		return bytes == 0 && waiting == 0
	})
}

func TestReadsBeyondTheMemoryLimitWaitAndHoldUpNothingElse(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallMemory)
	r.put("other", "other")
	beside := fstest.NewMount(t, r.Engine(), r.settings)
	var asked atomic.Int64
	held := make(chan struct{})
	answer := sync.OnceFunc(func() { close(held) })
	defer answer()
	results := r.readAtOnce(func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		asked.Add(1)
		<-held
		store.ServeHTTP(w, req)
	})
	eventually(t, "each reader has reached the store or waits", func() bool {
		_, waiting := r.Engine().Reads()
		return asked.Load()+int64(waiting) == manyCalls
	})
	if asked.Load() > 6 {
		t.Fatalf("%d MiB are in flight, want at most 6", asked.Load())
	}

	must(t, r.write("written", "stored"))
	r.stored("written", "stored")
	got, err := os.ReadFile(beside.Path("other"))
	must(t, err)
	same(t, got, []byte("other"))

	answer()
	for _, err := range results() {
		must(t, err)
	}
	r.permitsReturn()
}

func TestWaitingReadsFailOnASilentStore(t *testing.T) {
	r := newRig(t, smallMemory, func(c *config) { c.retryFor = time.Second })
	results := r.readAtOnce(fstest.Hang)
	for _, err := range results() {
		fails(t, err, syscall.EIO)
	}
	r.permitsReturn()
}

func TestWaitingReadsEndWithTheirMount(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallMemory)
	results := r.readAtOnce(fstest.Hang)
	eventually(t, "a read waits", func() bool {
		_, waiting := r.Engine().Reads()
		return waiting > 0
	})
	r.Drain(t.Context())
	for _, err := range results() {
		fails(t, err, syscall.ESHUTDOWN)
	}
	r.permitsReturn()
}

func TestAReadAtTheEndOfAFileReturnsItsPermit(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("f", "content")
	for _, flags := range []int{os.O_RDONLY, os.O_RDWR} {
		if n, err := syscall.Pread(int(r.open("f", flags).Fd()), make([]byte, 10), 7); n != 0 || err != nil {
			t.Fatalf("read %d bytes, %v", n, err)
		}
	}
	r.permitsReturn()
}

func TestLookupsBeyondTheMemoryLimitWait(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallMemory)
	held := make(chan struct{})
	answer := sync.OnceFunc(func() { close(held) })
	defer answer()
	r.proxy.On("HeadObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		<-held
		store.ServeHTTP(w, req)
	})
	errs := make(chan error, manyCalls)
	for i := range manyCalls {
		go func() { errs <- syscall.Access(r.Path(fmt.Sprint(i)), 0) }()
	}
	eventually(t, "all but 16 lookups wait", func() bool { return r.Engine().WaitingLookups() == manyCalls-16 })
	answer()
	for range manyCalls {
		fails(t, <-errs, syscall.ENOENT)
	}
}

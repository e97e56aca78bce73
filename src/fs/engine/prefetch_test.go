package engine_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

func fetchesAhead(c *config) { c.Revalidate = engine.AfterTTL }

func numbered(i int) string { return fmt.Sprintf("f%03d", i) }

// listed stores files that hold their own names, and lists them.
func (r *rig) listed(count int, name func(int) string) {
	r.t.Helper()
	for i := range count {
		r.put(name(i), name(i))
	}
	_, err := os.ReadDir(r.Dir)
	must(r.t, err)
	r.proxy.Take()
}

func (r *rig) readsNumbered(from, to int) {
	r.t.Helper()
	for i := from; i < to; i++ {
		r.reads(numbered(i), numbered(i))
	}
}

// answeredGets records the names that S3 has been asked for and has answered.
type answeredGets struct{ names sync.Map }

func (r *rig) watchGets() *answeredGets {
	gets := &answeredGets{}
	r.proxy.On("GetObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		store.ServeHTTP(w, req)
		gets.names.Store(path.Base(req.URL.Path), nil)
	})
	return gets
}

func (g *answeredGets) has(name string) bool {
	_, ok := g.names.Load(name)
	return ok
}

// prefetching returns a mount on which f003 to f006 have been fetched, but not opened.
func prefetching(t *testing.T) *rig {
	r := newRig(t, fetchesAhead)
	r.listed(7, numbered)
	gets := r.watchGets()
	r.readsNumbered(0, 3)
	for i := 3; i < 7; i++ {
		eventually(t, "the next files are fetched", func() bool { return gets.has(numbered(i)) })
	}
	return r
}

func TestFilesThatAreReadInOrderAreFetchedAheadOnce(t *testing.T) {
	t.Parallel()
	pairs := func(i int) string { return numbered(i/2) + []string{".jpg", ".json"}[i%2] }
	// No fixed stride leads from one image to the next.
	uneven := func(i int) string { return numbered(i) + []string{".jpg", ".txt", ".jpg", ".jpg", ".txt", ".txt"}[i%6] }
	for name, c := range map[string]struct {
		name  func(int) string
		wants func(i int, name string) bool
	}{
		"all":         {pairs, func(int, string) bool { return true }},
		"every third": {numbered, func(i int, _ string) bool { return i%3 == 0 }},
		"one type":    {uneven, func(_ int, name string) bool { return strings.HasSuffix(name, ".jpg") }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, fetchesAhead)
			r.listed(24, c.name)
			read, bytes := 0, 0
			for i := range 24 {
				if name := c.name(i); c.wants(i, name) {
					r.reads(name, name)
					if read++; read > 3 {
						bytes += len(name)
					}
				}
			}
			want := store.CacheUsage{Hits: uint64(read - 3), Bytes: uint64(bytes)}
			if got := r.TakeUsage().Caches[store.PrefetchCache]; got != want {
				t.Errorf("the prefetches came to %+v, want %+v", got, want)
			}
			if got, _ := r.proxy.Take(); len(got) != 1 || got["GetObject"] != read {
				t.Errorf("%d files took the requests %v", read, got)
			}
		})
	}
}

func TestThreadsThatOvertakeEachOtherStillGetFilesAhead(t *testing.T) {
	t.Parallel()
	r := newRig(t, fetchesAhead)
	r.listed(24, numbered)
	for i := range 24 {
		name := numbered(i/4*4 + []int{1, 3, 0, 2}[i%4])
		r.reads(name, name)
	}
	if usage := r.TakeUsage(); usage.Caches[store.PrefetchCache].Hits < 12 || usage.Requests["GetObject"] != 24 {
		t.Fatalf("24 files took %+v", usage)
	}
}

func TestOnlyAfterTTLFetchesAheadAndOnlySmallFiles(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.bucket.Put(numbered(8), random(1, mib+1))
	r.listed(8, numbered)
	r.costs(requests{"GetObject": 4}, func() { r.readsNumbered(0, 4) })
	if got := r.TakeUsage().Caches[store.PrefetchCache]; got.Hits > 0 {
		t.Fatalf("OnOpen used prefetches: %+v", got)
	}
	r = r.another(fetchesAhead)
	r.listed(0, numbered)
	r.costs(requests{"GetObject": 8}, func() { r.readsNumbered(0, 8) })
}

func TestPrefetchesWasteNoMoreThanWasUsed(t *testing.T) {
	t.Parallel()
	r := newRig(t, fetchesAhead)
	r.listed(60, numbered)
	r.readsNumbered(0, 8)
	// The reader has lost interest in order.
	rest := rand.New(rand.NewPCG(1, 0)).Perm(30)[:4]
	for _, i := range rest {
		r.readsNumbered(30+i, 31+i)
	}
	if got := r.TakeUsage().Requests["GetObject"]; got > 12+4+5 {
		t.Fatalf("12 files, of which 5 were fetched ahead, took %d requests", got)
	}
}

func TestAPrefetchedFileIsNotServedOnceItIsOutOfDate(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*rig){
		"refresh": func(r *rig) {
			r.put("f003", "newer")
			r.update(func(s *engine.Settings) { s.Refresh = "now" })
			r.reads("f003", "newer")
		},
		"another identity": func(r *rig) {
			r.proxy.On("GetObject", denied)
			r.update(func(s *engine.Settings) { s.Anonymous, s.Credentials = true, nil })
			_, err := os.ReadFile(r.Path("f003"))
			fails(r.t, err, syscall.EACCES)
		},
		"access withdrawn and given again": func(r *rig) {
			credentials := r.settings.Credentials
			r.update(func(s *engine.Settings) { s.Credentials = nil })
			_, err := os.ReadFile(r.Path("f003"))
			fails(r.t, err, syscall.EACCES)
			r.proxy.On("GetObject", denied)
			r.update(func(s *engine.Settings) { s.Credentials = credentials })
			_, err = os.ReadFile(r.Path("f004"))
			fails(r.t, err, syscall.EACCES)
		},
		"own changes": func(r *rig) {
			must(r.t, r.write("f003", "mine"))
			must(r.t, os.Rename(r.Path("f004"), r.Path("f005")))
			must(r.t, os.Remove(r.Path("f006")))
			r.reads("f003", "mine")
			r.reads("f005", "f004")
			_, err := os.ReadFile(r.Path("f006"))
			fails(r.t, err, syscall.ENOENT)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(prefetching(t))
		})
	}
}

func TestAFailedPrefetchIsSilentAndTheOpenAsksForItself(t *testing.T) {
	t.Parallel()
	r := newRig(t, fetchesAhead)
	r.listed(7, numbered)
	archived := fstest.Refuse(403, "InvalidObjectState", "archived")
	var seen sync.Map
	var refused atomic.Int32
	r.proxy.On("GetObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if _, again := seen.LoadOrStore(req.URL.Path, nil); again || path.Base(req.URL.Path) < "f003" {
			store.ServeHTTP(w, req)
			return
		}
		refused.Add(1)
		archived(w, req, store)
	})
	r.readsNumbered(0, 7)
	if notices := r.Notices(); len(notices) > 0 || refused.Load() != 4 {
		t.Fatalf("%d refused prefetches gave the notices %+v", refused.Load(), notices)
	}
}

func TestAPrefetchThatGetsNoAnswerIsGivenUpAndCountedAsAMiss(t *testing.T) {
	t.Parallel()
	bucket := fstest.NewBucket(t)
	r := &rig{t: t, bucket: bucket, proxy: bucket.NewProxy()}
	e := fstest.NewEngine(t, engine.Limits{})
	e.KeepPrefetched = 200 * time.Millisecond
	settings := r.proxy.Settings()
	settings.Revalidate, settings.CacheTTLMs = engine.AfterTTL, new(time.Hour.Milliseconds())
	r.Mount = fstest.NewMount(t, e, settings)
	r.listed(4, numbered)
	r.proxy.On("GetObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if path.Base(req.URL.Path) == "f003" {
			fstest.Hang(w, req, store)
		} else {
			store.ServeHTTP(w, req)
		}
	})
	eventually(t, "a prefetch is given up", func() bool {
		// A slow machine may need more than one try to make three opens in time.
		settings.Refresh += "x"
		must(t, r.Update(settings))
		r.readsNumbered(0, 3)
		return r.TakeUsage().Caches[store.PrefetchCache].Misses > 0
	})
	r.proxy.On("GetObject", nil)
	r.readsNumbered(3, 4)
}

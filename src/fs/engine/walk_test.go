package engine_test

import (
	"fmt"
	"net/http"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

// farAway delays listings and writes as a distant store would, and counts the flat listings that are no lookups.
func (r *rig) farAway() (flat *atomic.Int64) {
	flat = new(atomic.Int64)
	for _, operation := range []string{"ListObjectsV2", "PutObject"} {
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			if query := req.URL.Query(); query.Has("list-type") && !query.Has("delimiter") && !query.Has("max-keys") {
				flat.Add(1)
			}
			time.Sleep(20 * time.Millisecond)
			store.ServeHTTP(w, req)
		})
	}
	return flat
}

func (r *rig) putFolders(count int) {
	var puts errgroup.Group
	puts.SetLimit(8)
	for i := range count {
		puts.Go(func() error { r.put(fmt.Sprintf("t/%02d/old", i), "old"); return nil })
	}
	must(r.t, puts.Wait())
}

func TestAWalkListsFlatButNotWithATTLOfZero(t *testing.T) {
	const folders = 40
	r := newRig(t)
	r.putFolders(folders)
	flat := r.farAway()
	find := func(r *rig) int {
		r.proxy.Take()
		if found := strings.Count(r.shell("find t -type f"), "\n"); found != folders {
			t.Fatalf("found %d files, want %d", found, folders)
		}
		got, _ := r.proxy.Take()
		return got["ListObjectsV2"]
	}
	// On a busy machine, find is made to pause now and then.
	eventually(t, "a walk costs few listings", func() bool { return find(r) <= folders/4 })

	flat.Store(0)
	r.costs(requests{"ListObjectsV2": 1}, func() { r.shell("ls -l t") })
	r.another(uncached).shell("find t/0[0-5] -type f")
	if flat.Load() > 0 {
		t.Fatal("a listing was fetched ahead")
	}
}

func TestAWalkSeesWhatItWaitedFor(t *testing.T) {
	r := newRig(t)
	r.putFolders(8)
	flat := r.farAway()
	walkAndWait := func(walker, writer *rig, next string) {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		flat.Store(0)
		_, err := os.ReadDir(walker.Path("t"))
		must(t, err)
		for folder := range 5 {
			walker.lists(fmt.Sprintf("t/%02d", folder), "old")
		}
		if flat.Load() == 0 {
			t.Fatal("nothing was listed ahead")
		}
		must(t, writer.write(next+"/new", "new"))
		walker.lists(next, "new", "old")
	}
	walkAndWait(r, r.another(), "t/06")
	// With AfterTTL a pause drops nothing, but a change by the same mount does.
	cached := r.another(listingsAfterTTL)
	walkAndWait(cached, cached, "t/07")
}

func TestAWalkShowsWhatSingleListingsShow(t *testing.T) {
	onEachStore(t, func(t *testing.T, r *rig) {
		for _, key := range []string{
			"0/x", "1/", "a-b/x", "a.txt", "a/", "a/b/c/d", "a/b/e", "a/b0", "a/empty/", "a0/x", "b/both", "b/both_$folder$", "b/emr_$folder$",
			"b/full/x", "b/full_$folder$", "c/stays", "d/clash/x", "d/é +%/x", "e/" + strings.Repeat("n", 255), "z/z/z",
		} {
			r.put("t/"+key, "")
		}
		r.put("t/d/clash", "an object with the name of a directory")
		// On MinIO it hides the key beneath it from the removal of the bucket.
		defer r.bucket.Delete("t/d/clash")
		const walk = "find t -printf '%p %y %s\n'"
		want := r.another(uncached).shell(walk)
		for _, keys := range []int{3, 7, 1000} {
			r.pagesOf(keys)
			// With AfterTTL, no pause of a busy machine keeps the walk from being listed flat.
			m := r.another(listingsAfterTTL)
			if got := m.shell(walk + " | sort"); got != r.shell("sort <<'END'\n"+want+"END") {
				t.Fatalf("with pages of %d keys, found\n%swant\n%s", keys, got, want)
			}
			if keys == 1000 && m.TakeUsage().Caches["listing"].Hits == 0 {
				t.Fatal("nothing was listed ahead")
			}
		}
	})
}

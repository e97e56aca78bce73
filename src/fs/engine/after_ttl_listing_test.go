package engine_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
)

func listingsAfterTTL(c *config) { c.Revalidate = engine.AfterTTL }

func (r *rig) lacks(name string) {
	r.t.Helper()
	_, err := os.Stat(r.Path(name))
	fails(r.t, err, syscall.ENOENT)
}

// pagesOf makes the store list so many keys at once.
func (r *rig) pagesOf(keys int) {
	r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if !req.URL.Query().Has("max-keys") {
			req.URL.RawQuery += fmt.Sprintf("&max-keys=%d", keys)
		}
		r.bucket.IgnoreConditions(w, req, store)
	})
}

func TestAfterTTLAListingAndAbsenceAreRememberedUntilARefresh(t *testing.T) {
	r := newRig(t, listingsAfterTTL)
	r.put("dir/a", "a")
	r.put("other/a", "a")
	r.lists("dir", "a")
	r.lacks("other/b")
	r.put("dir/b", "b")
	r.put("other/b", "b")
	r.costs(requests{}, func() {
		r.lists("dir", "a")
		r.lacks("dir/b")
		r.lacks("other/b")
	})
	r.update(func(s *engine.Settings) { s.Refresh += "again" })
	r.reads("dir/b", "b")
	r.reads("other/b", "b")
	r.lists("dir", "a", "b")
}

func TestAfterTTLAListingAndAbsenceExpire(t *testing.T) {
	r := newRig(t, listingsAfterTTL, func(c *config) { c.CacheTTLMs = new(int64(100)) })
	r.lists("")
	r.lacks("a")
	r.put("a", "a")
	eventually(t, "the name shows", func() bool { _, err := os.Stat(r.Path("a")); return err == nil })
	r.put("b", "b")
	eventually(t, "the listing has both", func() bool { entries, _ := os.ReadDir(r.Dir); return len(entries) == 2 })
}

func TestAfterTTLACreateIsOneRequest(t *testing.T) {
	r := newRig(t, listingsAfterTTL)
	r.put("dir/old", "old")
	r.size("dir")
	r.costs(requests{"HeadObject": 1, "ListObjectsV2": 2, "PutObject": 20}, func() {
		for i := range 20 {
			must(t, r.write(fmt.Sprintf("dir/%02d", i), "new"))
		}
	})
	r.reads("dir/old", "old")
}

func TestAfterTTLWritesStayConditional(t *testing.T) {
	r := newRig(t, listingsAfterTTL)
	r.lists("")
	for _, key := range []string{"exclusive", "appended", "dir/"} {
		r.put(key, "")
	}
	_, err := os.OpenFile(r.Path("exclusive"), os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	fails(t, err, syscall.EEXIST)
	fails(t, os.Mkdir(r.Path("dir"), 0o755), syscall.EEXIST)
	f := r.open("appended", os.O_CREATE|os.O_APPEND|os.O_WRONLY)
	r.send(f, "ours")
	fails(t, f.Close(), syscall.ESTALE)
	// What a refusal has revealed is no longer absent.
	r.reads("exclusive", "")
	r.reads("appended", "")
	r.lists("dir")
}

func TestAfterTTLOwnChangesShowAtOnce(t *testing.T) {
	r := newRig(t, listingsAfterTTL)
	r.put("dir/sub/a", "a")
	r.lists("", "dir/")
	r.lists("dir", "sub/")
	r.lists("dir/sub", "a")

	f := r.open("dir/sub/b", os.O_CREATE|os.O_WRONLY)
	r.lists("dir/sub", "a", "b")
	r.send(f, "b")
	must(t, f.Sync())
	r.lists("dir/sub", "a", "b")
	must(t, f.Close())
	r.lists("dir/sub", "a", "b")

	must(t, os.Rename(r.Path("dir/sub/a"), r.Path("dir/c")))
	r.lacks("dir/sub/a")
	r.lists("dir/sub", "b")
	r.lists("dir", "c", "sub/")

	r.lacks("moved")
	must(t, os.Rename(r.Path("dir"), r.Path("moved")))
	r.lacks("dir")
	r.lists("", "moved/")
	r.reads("moved/sub/b", "b")

	must(t, os.Remove(r.Path("moved/sub/b")))
	r.lacks("moved/sub/b")
	r.lists("moved/sub")
	must(t, os.Remove(r.Path("moved/sub")))
	r.lists("moved", "c")
}

func TestAfterTTLPagesHideNoName(t *testing.T) {
	onEachStore(t, func(t *testing.T, r *rig) {
		keys := []string{"a-1", "a.txt", "a/x", "a0", "b", "b1/x", "b1.txt", "c", "c0", "d/x", "é"}
		for _, key := range keys {
			r.put(key, key)
		}
		for size := 1; size <= 3; size++ {
			r.pagesOf(size)
			for _, listed := range []bool{false, true} {
				r := r.another(listingsAfterTTL)
				if listed {
					r.lists("", "a/", "a-1", "a.txt", "a0", "b", "b1/", "b1.txt", "c", "c0", "d/", "é")
					r.costs(requests{}, func() { r.lists("", "a/", "a-1", "a.txt", "a0", "b", "b1/", "b1.txt", "c", "c0", "d/", "é") })
				}
				for _, key := range keys {
					r.lacks(strings.TrimSuffix(key, "/x") + "+")
					if got := r.size(key); got != int64(len(key)) {
						t.Fatalf("%s has %d bytes", key, got)
					}
				}
			}
		}
	})
}

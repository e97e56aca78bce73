package engine_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func (r *rig) putTypedMarker(key string) {
	r.t.Helper()
	_, err := r.bucket.Client.PutObject(context.Background(), &s3.PutObjectInput{Bucket: &r.bucket.Name, Key: &key, ContentType: new("application/x-directory; charset=UTF-8")})
	must(r.t, err)
}

func TestHadoopsMarkersAreFolders(t *testing.T) {
	for name, cache := range map[string]func(*config){"cached": func(*config) {}, "uncached": uncached} {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, r *rig) {
				for _, key := range []string{"t_$folder$", "t/day=1_$folder$", "t/day=1/f", "t/day=2_$folder$", "t/day=3_$folder$", "t/day=4_$folder$"} {
					r.put(key, "")
				}
				r.lists("t", "day=1/", "day=2/", "day=3/", "day=4/")
				r.lists("t/day=2")
				fails(t, os.Mkdir(r.Path("t/day=2"), 0o755), syscall.EEXIST)
				fails(t, syscall.Rmdir(r.Path("t/day=1")), syscall.ENOTEMPTY)
				r.shell("rmdir t/day=2; mv t/day=3 t/empty; mv t/day=1 t/full")
				r.bucket.HoldsOnly("t/day=4_$folder$", "t/empty/", "t/full/", "t/full/f", "t_$folder$")
				r.another(cache).shell("mv t u; test -d u; ls u; test -d u/day=4")
				r.bucket.HoldsOnly("u/", "u/day=4_$folder$", "u/empty/", "u/full/", "u/full/f")
				r.another(cache).shell("rm -r u")
				r.bucket.HoldsOnly()
			}, cache)
		})
	}
}

func TestAFolderThatWasNeverListedGoesWithItsMarker(t *testing.T) {
	r := newRig(t)
	for _, key := range []string{"top/a_$folder$", "top/a/f", "top/b_$folder$", "top/b/f"} {
		r.put(key, "")
	}
	r.shell("rm -r top/a")
	must(t, r.removeTree("top/b"))
	r.bucket.HoldsOnly("top/")
}

func TestAMarkerHidesNoDataAndListsNoNameTwice(t *testing.T) {
	r := newRig(t)
	for key, content := range map[string]string{
		"a/f": "", "a0": "", "a1": "", "a_$folder$": "", "b": "data", "b0": "", "b1": "", "b_$folder$": "", "c_$folder$": "data",
	} {
		r.put(key, content)
	}
	r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if !req.URL.Query().Has("max-keys") {
			req.URL.RawQuery += "&max-keys=2"
		}
		r.bucket.IgnoreConditions(w, req, store)
	})
	r.lists("", "a/", "a0", "a1", "b", "b0", "b1", "b_$folder$", "c_$folder$")
	r.reads("b", "data")
	r.shell("mkdir c; rmdir c")
	r.stored("c_$folder$", "data")
}

func TestAnEmptyObjectWithADirectorysTypeIsAFolder(t *testing.T) {
	onEachStore(t, func(t *testing.T, r *rig) {
		for _, key := range []string{"top/inbox", "top/moved", "top/removed"} {
			r.putTypedMarker(key)
		}
		r.shell("cd top/inbox; ls ..; ls; cd ..; mv moved renamed; rmdir removed")
		r.bucket.HoldsOnly("top/inbox", "top/renamed/")
		r.shell("echo content > top/inbox/f")
		r.reads("top/inbox/f", "content\n")
		r.lists("top/inbox", "f")
		for i, fill := range []string{"mkdir top/new0/f", "touch f; mv f top/new1", "mkdir d; touch d/f; mv -T d top/new2"} {
			dir := fmt.Sprint("top/new", i)
			r.putTypedMarker(dir)
			r.shell(fill + "; test $(ls " + dir + ") = f")
		}
		r.shell("rm -r top/inbox top/new{0,1,2}")
		r.bucket.HoldsOnly("top/renamed/")

		// A listing shows no types, so rm takes this one for a file.
		r.putTypedMarker("top/unseen")
		r.shell("rm -r top")
		r.bucket.HoldsOnly()
	}, uncached)
}

func TestOurOwnFoldersCostNoLookForMarkers(t *testing.T) {
	r := newRig(t)
	r.shell("mkdir a; touch empty")
	r.lists("", "a/", "empty")
	r.costs(requests{"ListObjectsV2": 1, "DeleteObject": 1}, func() { must(t, syscall.Rmdir(r.Path("a"))) })
	r.costs(requests{"ListObjectsV2": 1, "HeadObject": 1}, func() { fails(t, syscall.Access(r.Path("a"), 0), syscall.ENOENT) })
}

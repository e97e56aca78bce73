package engine_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"s3mount.dev/fs/fstest"
)

// loseAnswerThen carries out the next request of an operation, runs step, and
// breaks the connection. From then on the store ignores the conditions of a DELETE.
func (r *rig) loseAnswerThen(operation string, step func()) {
	var used atomic.Bool
	r.proxy.On("DeleteObject", r.bucket.IgnoreConditions)
	r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if used.Swap(true) {
			r.bucket.IgnoreConditions(w, req, store)
			return
		}
		store.ServeHTTP(httptest.NewRecorder(), req)
		step()
		panic(http.ErrAbortHandler)
	})
}

func TestARepeatedDeleteSparesANewerFile(t *testing.T) {
	onEachStore(t, repeatedDeleteSparesANewerFile)
}

func repeatedDeleteSparesANewerFile(t *testing.T, r *rig) {
	other := r.another(withoutProxy)
	remake := func(name, content string) func() {
		return func() {
			if err := other.write(name, content); err != nil {
				t.Error(err)
			}
		}
	}
	must(t, r.write("lock", ""))
	r.loseAnswerThen("DeleteObject", remake("lock", ""))
	must(t, syscall.Unlink(r.Path("lock")))
	r.stored("lock", "")

	r.put("listed", "")
	r.lists("", "listed", "lock")
	r.loseAnswerThen("DeleteObject", remake("listed", ""))
	must(t, syscall.Unlink(r.Path("listed")))
	r.stored("listed", "")

	must(t, os.Mkdir(r.Path("held"), 0o755))
	made := time.Now().Unix()
	r.loseAnswerThen("DeleteObject", func() {
		eventually(t, "the store can tell two markers apart", func() bool { return r.bucket.Store == fstest.MinIO || time.Now().Unix() > made })
		if err := os.Mkdir(other.Path("held"), 0o755); err != nil {
			t.Error(err)
		}
	})
	must(t, syscall.Rmdir(r.Path("held")))
	r.bucket.HoldsOnly("held/", "listed", "lock")

	r.put("source", "same")
	r.loseAnswerThen("DeleteObject", remake("source", "same"))
	must(t, os.Rename(r.Path("source"), r.Path("target")))
	r.stored("source", "same")

	r.put("d/1", "old")
	r.put("d/2", "old")
	r.loseAnswerThen("DeleteObjects", func() { r.put("d/1", "new") })
	must(t, os.Rename(r.Path("d"), r.Path("e")))
	r.stored("d/1", "new")
}

func TestADeleteThatNeverArrivedIsSentAgain(t *testing.T) {
	onEachStore(t, deleteThatNeverArrivedIsSentAgain)
}

func deleteThatNeverArrivedIsSentAgain(t *testing.T, r *rig) {
	r.put("listed", "")
	r.lists("", "listed")
	r.put("found", "")
	r.shell("echo 1 > written; echo 2 > a; mv a moved; echo 3 > b; mv -T b replaced")
	for _, name := range []string{"listed", "found", "written", "moved", "replaced"} {
		r.proxy.Once("DeleteObject", fstest.Refuse(500, "InternalError", ""))
		must(t, syscall.Unlink(r.Path(name)))
	}
	must(t, os.Mkdir(r.Path("d"), 0o755))
	r.proxy.Once("DeleteObject", fstest.Reset)
	must(t, syscall.Rmdir(r.Path("d")))
	r.bucket.HoldsOnly()
}

func TestAnUnlinkDoesNotSucceedAndLeaveAVersionFromBeforeIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	must(t, r.write("f", "cached"))
	must(t, r.another().write("f", "replaced"))
	r.proxy.Once("DeleteObject", fstest.Reset)
	fails(t, syscall.Unlink(r.Path("f")), syscall.EIO)
	r.stored("f", "replaced")

	r.proxy.Once("DeleteObject", fstest.Reset)
	must(t, syscall.Unlink(r.Path("f")))
	r.bucket.HoldsOnly()
}

package conformance

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

// The seed also chooses the setting: sizes, ETags and the mode of the caches.
func TestRandomCallsAgreeWithALocalDisk(t *testing.T) {
	forEachSeed(t, 1, 4, func(t *testing.T, seed uint64) { newRun(t, seed, false).play() })
}

func TestUnderFaultsNoCallSucceedsWrongly(t *testing.T) {
	forEachSeed(t, 5, 6, func(t *testing.T, seed uint64) { newRun(t, seed, true).play() })
}

const absent = "no object"

// history is what the bucket may hold for a local file.
type history struct {
	// versions are the last one known to be stored, and all states since.
	versions []string
	// emptied is true while O_TRUNC is the latest change.
	emptied bool
}

// run makes the same calls on a mount and in a local directory.
type run struct {
	*rand.Rand
	t                *testing.T
	seed             uint64
	large, faults    bool
	bucket           *fstest.Bucket
	proxy            *fstest.Proxy
	mounter          *mounter
	mapper           *mapper
	mount            *fstest.Mount
	local, mounted   side
	histories        map[uint64]*history // by local inode
	log              []string
	injecting, hurts atomic.Bool
	failures         int
}

func newRun(t *testing.T, seed uint64, faults bool) *run {
	r := &run{Rand: rand.New(rand.NewPCG(seed, 0)), t: t, seed: seed, large: seed%6 == 0, faults: faults, bucket: fstest.NewBucket(t)}
	r.proxy = r.bucket.NewProxy()
	r.mounter, r.mapper = newMounter(t, seed, r.proxy.Settings()), newMapper(t)
	if seed%3 == 1 || seed%5 == 0 {
		r.proxy.HideETags()
	}
	if faults {
		r.injectFaults()
	}
	// Other tools leave no markers and no metadata of ours.
	r.bucket.Put("a", fstest.Random(1, 3000))
	r.bucket.Put("d/d/a", fstest.Random(2, 2*mib))
	if r.large {
		r.bucket.Put("a.b", fstest.Random(3, 2*part+5))
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("S3MOUNT_SEEDS=%d-%d took these steps:\n%s", seed, seed, strings.Join(r.log, "\n"))
		}
	})
	return r
}

func (r *run) injectFaults() {
	var mu sync.Mutex
	dice := rand.New(rand.NewPCG(r.seed, 1))
	denied := fstest.Refuse(403, "AccessDenied", "")
	for _, operation := range []string{
		"HeadObject", "GetObject", "ListObjectsV2", "PutObject", "CopyObject", "DeleteObject",
		"CreateMultipartUpload", "UploadPart", "UploadPartCopy", "CompleteMultipartUpload", "AbortMultipartUpload",
	} {
		faults := []fstest.Fault{fstest.Refuse(500, "InternalError", ""), fstest.Refuse(503, "SlowDown", ""), fstest.Reset}
		// The docs name the two ways in which an upload can remain: its ID never arrives, or its abort is denied.
		if operation != "CreateMultipartUpload" {
			faults = append(faults, fstest.LoseAnswer, fstest.CutShort)
		}
		if operation != "AbortMultipartUpload" {
			faults = append(faults, denied)
		}
		// Lookups are so many that they would take most of the failures.
		odds := 4
		if operation == "HeadObject" || operation == "ListObjectsV2" {
			odds = 16
		}
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			mu.Lock()
			strikes, fault := dice.IntN(odds) == 0, faults[dice.IntN(len(faults))]
			mu.Unlock()
			if strikes && r.injecting.Load() {
				r.hurts.Store(true)
				fault(w, req, store)
			} else {
				store.ServeHTTP(w, req)
			}
		})
	}
}

// start mounts the bucket, and fills a new local directory from it.
func (r *run) start() {
	r.mount = r.mounter.mount()
	none := [...]int{closed, closed, closed, closed, closed}
	r.local, r.mounted, r.histories = side{r.t.TempDir(), none}, side{r.mount.Dir, none}, map[uint64]*history{}
	// SeaweedFS may list directories that hold no key.
	fstest.Must(r.t, fs.WalkDir(os.DirFS(r.mount.Dir), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || !e.IsDir() {
			return err
		}
		// A directory without a marker may vanish when the request for one is denied.
		if r.faults && name != "." {
			r.bucket.Put(name+"/", nil)
		}
		return os.MkdirAll(r.local.path(name), 0o777)
	}))
	for key, content := range r.objects() {
		fstest.Must(r.t, os.WriteFile(r.local.path(key), content, 0o666))
		r.histories[r.fileAt(key)] = &history{versions: []string{digest(content)}}
	}
	r.hurts.Store(false)
	r.injecting.Store(true)
}

func (r *run) play() {
	defer r.closeAll()
	r.start()
	rounds := fstest.ByTier(120, 200)
	if r.large {
		rounds = 40
	}
	for range rounds {
		r.take(r.nextSteps()...)
	}
	for slot := range r.local.fds {
		if r.local.fds[slot] != closed {
			r.take(r.closeStep(slot))
		}
	}
	for name := range r.files() {
		r.take(listStep(filepath.Dir(name)), readStep(name))
	}
	r.stop()
	objects := r.objects()
	for name := range r.files() {
		r.requireStored(name)
		delete(objects, name)
	}
	for key := range objects {
		r.t.Fatalf("the bucket holds %q, which is no file", key)
	}
	r.t.Logf("%d steps, %d failures", len(r.log), r.failures)
}

// take ends at the first failure that the local disk does not share, and starts afresh.
func (r *run) take(steps ...step) {
	for _, s := range steps {
		before := r.files()
		got, gotErr := s.call(&r.mounted)
		want, wantErr := s.call(&r.local)
		r.log = append(r.log, fmt.Sprintf("%s: %v, %v", s.text, got, errno(gotErr)))
		failed := gotErr != nil && errno(gotErr) != errno(wantErr)
		if failed && !r.mayFail(errno(gotErr)) || !failed && (errno(gotErr) != errno(wantErr) || got != want) {
			r.t.Fatalf("%s gave %v, %v; a local disk gave %v, %v", s.text, got, gotErr, want, wantErr)
		}
		if wantErr == nil && s.opened != nil {
			s.opened()
		}
		if wantErr == nil && s.changes != 0 {
			r.histories[s.changes].emptied = false
			if !s.grows {
				r.remember(s.changes)
			}
		}
		if failed {
			r.startAfresh(before)
			return
		}
		if gotErr == nil && s.stores != 0 && !(s.closes && r.histories[s.stores].emptied) {
			for name, h := range r.files() {
				if h == r.histories[s.stores] {
					h.versions = []string{r.requireStored(name)}
				}
			}
		}
	}
}

func errno(err error) error {
	if number, ok := errors.AsType[syscall.Errno](err); ok {
		return number
	}
	return err
}

// mayFail knows the documented failures: of the store, of a full spool, and of
// a removed file whose bytes did not fit into the spool.
func (r *run) mayFail(err error) bool {
	// A retried copy cannot always recognise its first attempt, and then finds the target taken.
	afterFault := []error{unix.EACCES, unix.EIO, unix.ESTALE, unix.EEXIST, unix.ENOTEMPTY}
	return r.hurts.Load() && slices.Contains(afterFault, err) || r.large && (err == unix.ENOSPC || err == unix.ESTALE)
}

// startAfresh checks what a failed call has left. It may have taken effect or
// not, but each object is a whole version, and each file has one of its names.
func (r *run) startAfresh(before map[string]*history) {
	r.failures++
	after := r.files()
	r.stop()
	objects := r.objects()
	found := map[*history]bool{}
	for key, content := range objects {
		whole := false
		for _, h := range []*history{before[key], after[key]} {
			if h != nil && slices.Contains(h.versions, digest(content)) {
				whole, found[h] = true, true
			}
		}
		if !whole {
			r.t.Fatalf("%q holds %s, want one of %v or %v", key, digest(content), before[key], after[key])
		}
	}
	for name, h := range after {
		if !found[h] && !slices.Contains(h.versions, absent) {
			r.t.Fatalf("%q is lost: the bucket holds %q", name, r.bucket.Keys())
		}
	}
	r.start()
}

func (r *run) closeAll() {
	for _, s := range []*side{&r.local, &r.mounted} {
		for slot, fd := range s.fds {
			if s.fds[slot] = closed; fd > 0 {
				unix.Close(fd)
			}
		}
	}
}

func (r *run) stop() {
	r.injecting.Store(false)
	r.closeAll()
	r.mount.Drain(context.Background())
	// A removed file that was only read is released without Drain waiting for it.
	fstest.Eventually(r.t, "no multipart upload remains", func() bool { return len(r.bucket.Uploads()) == 0 })
	if notices := r.mount.Notices(); len(notices) > 0 && !r.hurts.Load() && !r.large {
		r.t.Fatalf("nothing failed, but the mount reported %v", notices)
	}
}

func (r *run) objects() map[string][]byte {
	objects := map[string][]byte{}
	for _, key := range r.bucket.Keys() {
		if !strings.HasSuffix(key, "/") {
			objects[key], _ = r.bucket.Get(key)
		}
	}
	return objects
}

// fileAt returns the inode of a local file, or 0.
func (r *run) fileAt(name string) uint64 {
	var st unix.Stat_t
	if unix.Stat(r.local.path(name), &st) != nil || st.Mode&unix.S_IFMT != unix.S_IFREG {
		return 0
	}
	return st.Ino
}

// files returns the local files by path.
func (r *run) files() map[string]*history {
	files := map[string]*history{}
	fstest.Must(r.t, fs.WalkDir(os.DirFS(r.local.root), ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			files[name] = r.histories[r.fileAt(name)]
		}
		return err
	}))
	return files
}

func (r *run) content(name string) []byte {
	content, err := os.ReadFile(r.local.path(name))
	fstest.Must(r.t, err)
	return content
}

func (r *run) remember(file uint64) {
	for name, h := range r.files() {
		if h == r.histories[file] {
			h.versions = append(h.versions, digest(r.content(name)))
		}
	}
}

func (r *run) requireStored(name string) (version string) {
	content := r.content(name)
	r.bucket.Holds(name, content)
	return digest(content)
}

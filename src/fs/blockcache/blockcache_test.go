package blockcache

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/store"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a folder, and a server that has the same content at every key. The engine's tests have a real store.
type rig struct {
	t       *testing.T
	dir     string
	key     []byte
	content []byte
	object  store.Object
	server  *httptest.Server
	// claim stands in for the node's answer, if it is set.
	claim func() (bool, string)

	gets, fetched atomic.Int64
	denying       atomic.Bool
}

func newRig(t *testing.T, size int) *rig {
	r := &rig{t: t, dir: t.TempDir(), key: []byte("the key of the namespace"), content: make([]byte, size)}
	must(t, unix.Mount("disk", r.dir, "tmpfs", 0, "size=64m"))
	t.Cleanup(func() { must(t, unix.Unmount(r.dir, unix.MNT_DETACH)) })
	_, _ = rand.NewChaCha8([32]byte{}).Read(r.content)
	r.object = store.Object{Key: "secret-name", ETag: `"1"`, Size: int64(size)}
	r.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if r.denying.Load() {
			http.Error(w, "<Error><Code>AccessDenied</Code></Error>", http.StatusForbidden)
			return
		}
		var first, last int64
		_, _ = fmt.Sscanf(request.Header.Get("Range"), "bytes=%d-%d", &first, &last)
		r.gets.Add(1)
		r.fetched.Add(min(last+1, int64(size)) - first)
		w.Header().Set("ETag", `"1"`)
		http.ServeContent(w, request, "", time.Time{}, bytes.NewReader(r.content))
	}))
	t.Cleanup(r.server.Close)
	return r
}

func (r *rig) Folder() (*os.File, []byte, error) {
	must(r.t, os.MkdirAll(r.path(""), 0o777))
	dir, err := os.Open(r.path(""))
	return dir, r.key, err
}

func (r *rig) Claim(int64) (bool, string) {
	if r.claim != nil {
		return r.claim()
	}
	return true, ""
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, "folder", name) }

// mount is a source in an engine of its own.
type mount struct {
	*Source
	rig      *rig
	warnings chan string
}

func (r *rig) mount() *mount {
	s := store.New(store.Config{Bucket: "bucket", Region: "region", Endpoint: r.server.URL, PathStyle: true, Anonymous: true, HTTP: r.server.Client()})
	c := New(r, 16<<20)
	c.Patience = time.Hour
	m := &mount{c.NewSource(s, Origin{"endpoint", "bucket"}), r, make(chan string, 100)}
	s.Warn = func(_, _, text string) { m.warnings <- text }
	<-c.open().done
	must(r.t, m.Enable(true))
	r.t.Cleanup(m.flush)
	return m
}

func (m *mount) flush() { m.cache.Flush(context.Background()) }

// reads takes a range in pieces of that size.
func (m *mount) reads(start, end int64, piece int) {
	m.rig.t.Helper()
	body := m.Range(context.Background(), m.rig.object, start, end)
	defer body.Close()
	var got bytes.Buffer
	if _, err := io.CopyBuffer(struct{ io.Writer }{&got}, body, make([]byte, piece)); err != nil || !bytes.Equal(got.Bytes(), m.rig.content[start:end]) {
		m.rig.t.Errorf("bytes %d to %d are wrong: got %d, and the error %v", start, end, got.Len(), err)
	}
}

func (m *mount) readsAll() {
	m.rig.t.Helper()
	m.reads(0, m.rig.object.Size, blockSize)
}

// costs has a new mount read a range.
func (r *rig) costs(start, end, gets, fetched int64) {
	r.t.Helper()
	r.gets.Store(0)
	r.fetched.Store(0)
	m := r.mount()
	m.reads(start, end, blockSize)
	m.flush()
	if r.gets.Load() != gets || r.fetched.Load() != fetched {
		r.t.Fatalf("fetched %d bytes in %d GETs, want %d in %d", r.fetched.Load(), r.gets.Load(), fetched, gets)
	}
}

func (r *rig) file() string {
	name, _ := r.mount().version(r.object).place(0)
	return r.path(name)
}

func TestASmallReadKeepsItsWholeBlocks(t *testing.T) {
	r := newRig(t, 10*blockSize+7)
	r.costs(3*blockSize-5, 3*blockSize+5, 1, 2*blockSize)
	r.costs(2*blockSize+1, 4*blockSize, 1, 1)
	r.costs(10*blockSize+3, 10*blockSize+4, 1, 7)
	r.costs(10*blockSize, 10*blockSize+7, 1, 1)
	// The proof, and then one GET from the first gap on.
	r.costs(2*blockSize, 6*blockSize, 2, 1+2*blockSize)
}

func TestEnginesThatShareAFolderReadAnyRangeRightWhileItIsDamaged(t *testing.T) {
	r := newRig(t, fileSpan+3*blockSize+11)
	file := r.file()
	r.costs(0, r.object.Size, 1, r.object.Size)
	var engines sync.WaitGroup
	for seed := range uint64(4) {
		m, random := r.mount(), rand.New(rand.NewPCG(seed, 0))
		engines.Go(func() {
			for range 40 {
				start := r.object.Size - 1 - random.Int64N(8*blockSize)
				m.reads(start, min(start+random.Int64N(4*blockSize), r.object.Size), []int{5000, blockSize, 1 << 20}[random.IntN(3)])
				if random.IntN(8) == 0 {
					_ = os.Truncate(file, blocksPerFile*slotSize-random.Int64N(4*slotSize))
				}
			}
		})
	}
	engines.Wait()
}

func TestDamageCostsAGetAndIsRepaired(t *testing.T) {
	const size = 3 * blockSize
	edit := func(change func(content []byte) []byte) func(string) error {
		return func(file string) error {
			content, err := os.ReadFile(file)
			must(t, err)
			return os.WriteFile(file, change(content), 0o666)
		}
	}
	replace := func(create func(file string) error) func(string) error {
		return func(file string) error {
			must(t, os.Rename(file, file+"-moved"))
			return create(file)
		}
	}
	for name, test := range map[string]struct {
		damage func(file string) error
		intact int64
	}{
		"a nonce":        {edit(func(c []byte) []byte { c[slotSize] ^= 1; return c }), 1},
		"a byte":         {edit(func(c []byte) []byte { c[slotSize+500] ^= 1; return c }), 1},
		"a tag":          {edit(func(c []byte) []byte { c[len(c)-1] ^= 1; return c }), 2},
		"a torn write":   {edit(func(c []byte) []byte { clear(c[slotSize+4096 : 2*slotSize]); return c }), 1},
		"truncated":      {edit(func(c []byte) []byte { return c[:len(c)-1] }), 2},
		"a moved block":  {edit(func(c []byte) []byte { copy(c[slotSize:], c[:slotSize]); return c }), 1},
		"removed":        {os.Remove, 0},
		"a FIFO":         {replace(func(file string) error { return unix.Mkfifo(file, 0o666) }), 0},
		"a link to it":   {replace(func(file string) error { return os.Symlink(file+"-moved", file) }), 0},
		"a link, broken": {replace(func(file string) error { return os.Symlink("nowhere", file) }), 0},
		"a hard link":    {replace(func(file string) error { return os.Link(file+"-moved", file) }), 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, size)
			r.costs(0, size, 1, size)
			must(t, test.damage(r.file()))
			proof := min(test.intact, 1)
			r.costs(0, size, 1+proof, size-test.intact*blockSize+proof)
			r.costs(0, size, 1, 1)
			if _, err := os.Lstat(r.path("nowhere")); err == nil {
				t.Fatal("a link was followed")
			}
		})
	}
}

func TestABlockFitsNoOtherVersion(t *testing.T) {
	type identity struct {
		key    string
		origin Origin
		object store.Object
	}
	base := identity{"key", Origin{"endpoint", "bucket"}, store.Object{Key: "object", ETag: `"1"`, Size: 2 * blockSize}}
	versionOf := func(i identity) *version {
		v, err := newVersion(&folder{key: []byte(i.key)}, i.origin, i.object)
		must(t, err)
		return v
	}
	var sealed slot
	versionOf(base).seal(&sealed, 0)
	for name, change := range map[string]func(*identity){
		"nothing":      func(*identity) {},
		"the key":      func(i *identity) { i.key = "other" },
		"the endpoint": func(i *identity) { i.origin.Endpoint = "other" },
		"the bucket":   func(i *identity) { i.origin.Bucket = "other" },
		"the object":   func(i *identity) { i.object.Key = "other" },
		"the ETag":     func(i *identity) { i.object.ETag = `"2"` },
		"the size":     func(i *identity) { i.object.Size++ },
		"a boundary":   func(i *identity) { i.origin.Bucket, i.object.Key = "bucketo", "bject" },
	} {
		other, copied := base, sealed
		change(&other)
		v, same := versionOf(other), name == "nothing"
		if v.unseal(make([]byte, blockSize), &copied, 0, 0) != same || (v.fileName(0) == versionOf(base).fileName(0)) != same {
			t.Errorf("with %s changed, the block or its name fits when it should not, or the reverse", name)
		}
	}
}

func TestTheDiskShowsNeitherNamesNorContentAndNoNonceTwice(t *testing.T) {
	r := newRig(t, 2*blockSize)
	seen := map[string]bool{}
	for range 2 {
		r.costs(0, 2*blockSize, 1, 2*blockSize)
		stored, err := os.ReadFile(r.file())
		must(t, err)
		if bytes.Contains(stored, r.content[100:120]) || strings.Contains(r.file()+string(stored), r.object.Key) {
			t.Fatal("the file shows its object")
		}
		seen[string(stored[:nonceSize])], seen[string(stored[slotSize:][:nonceSize])] = true, true
		must(t, os.Remove(r.file()))
	}
	if len(seen) != 4 {
		t.Fatalf("4 blocks had %d nonces", len(seen))
	}
}

func TestNoBlockIsServedBeforeAGetHasSucceeded(t *testing.T) {
	r := newRig(t, 100)
	proved := r.mount()
	proved.readsAll()
	proved.flush()
	r.denying.Store(true)
	proved.readsAll()
	proved.EndProofs()
	for _, m := range []*mount{proved, r.mount()} {
		if _, _, err := m.Open(t.Context(), r.object, 100); err == nil {
			t.Fatal("the open was not denied")
		}
		p := make([]byte, 100)
		if n, err := m.Range(t.Context(), r.object, 0, 100).Read(p); n > 0 || err == nil || !bytes.Equal(p, make([]byte, 100)) {
			t.Fatalf("got %d bytes, %x, and the error %v", n, p, err)
		}
	}
}

func TestAHitMarksItsFileAsUsed(t *testing.T) {
	r := newRig(t, 100)
	r.costs(0, 100, 1, 100)
	long := time.Now().Add(-time.Hour)
	must(t, os.Chtimes(r.file(), long, long))
	r.costs(0, 100, 1, 1)
	if info, err := os.Stat(r.file()); err != nil || !info.ModTime().After(long.Add(time.Minute)) {
		t.Fatalf("got %v, %v", info, err)
	}
}

func TestADiskThatTakesNoBlocksCostsOnlyTime(t *testing.T) {
	for cause, spoil := range map[string]func(*rig) error{
		"cannot be written": func(r *rig) error { return unix.Mount("", r.dir, "", unix.MS_REMOUNT, "size=4k") },
		"read-only":         func(r *rig) error { return unix.Mount("", r.dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, "") },
		"the floor":         func(r *rig) error { r.claim = func() (bool, string) { return false, "the floor" }; return nil },
	} {
		r := newRig(t, 3*blockSize)
		m := r.mount()
		must(t, spoil(r))
		m.readsAll()
		if warning := <-m.warnings; !strings.Contains(warning, cause) {
			t.Errorf("%s: the warning is %q", cause, warning)
		}
		m.readsAll()
	}
}

func TestAFolderThatWasRemovedIsAskedForAgain(t *testing.T) {
	r := newRig(t, 100)
	m := r.mount()
	m.cache.opening.began = time.Time{}
	must(t, os.Remove(r.path("")))
	m.readsAll()
	m.flush()
	<-m.cache.opening.done
	m.cache.filler.paused.Store(false)
	m.readsAll()
	m.flush()
	if files, err := os.ReadDir(r.path("")); len(files) != 1 {
		t.Fatalf("the new folder holds %v: %v", files, err)
	}
}

func TestEveryMountHearsWhyThereIsNoFolder(t *testing.T) {
	c, refused := New(nil, 1<<20), &opening{done: make(chan struct{}), err: io.ErrClosedPipe}
	close(refused.done)
	for range 20 {
		c.opening, refused.began = refused, time.Now().Add(-folderWait)
		if err := c.ready(); err != refused.err {
			t.Fatalf("got %v", err)
		}
	}
}

func TestReadsGoOnWithinTheirMemoryWhileNothingCanBeWritten(t *testing.T) {
	r, stuck := newRig(t, 20<<20), make(chan struct{})
	defer close(stuck)
	r.claim = func() (bool, string) { <-stuck; return true, "" }
	m := r.mount()
	m.readsAll()
	m.reads(5, 3*blockSize+5, blockSize)
	if held := m.cache.filler.lent.Load() * slotSize; held == 0 || held > 16<<20 {
		t.Fatalf("%d bytes wait for the disk", held)
	}
}

func TestReadsGoOnWhileTheDiskHangs(t *testing.T) {
	r := newRig(t, 3*blockSize)
	r.costs(0, 3*blockSize, 1, 3*blockSize)
	m, stuck := r.mount(), make(chan struct{})
	var calls atomic.Int64
	m.cache.loader.read = func(v *version, s *slot, offset int64) bool {
		calls.Add(1)
		<-stuck
		return v.read(s, offset)
	}
	m.cache.Patience = time.Millisecond
	for range 3 {
		m.readsAll()
	}
	m.flush()
	close(stuck)
	for m.cache.loader.overdue.Load() > 0 {
		time.Sleep(time.Millisecond)
	}
	if calls.Load() != 1 {
		t.Fatalf("%d calls waited for the disk, want 1", calls.Load())
	}
	m.cache.Patience = time.Hour
	r.gets.Store(0)
	if m.readsAll(); r.gets.Load() != 0 {
		t.Fatal("the disk is not used once it has recovered")
	}
}

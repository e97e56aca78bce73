package engine_test

import (
	"maps"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

const (
	mib = 1 << 20
	// part is the size of the first parts of an upload.
	part = 8 * mib
)

var (
	must       = fstest.Must
	fails      = fstest.Fails
	same       = fstest.Same
	random     = fstest.Random
	eventually = fstest.Eventually
	denied     = fstest.Refuse(403, "AccessDenied", "no")
)

// rig is a mount of a new bucket behind a proxy. Its cache never expires, so
// that no test depends on time, and whatever is seen afresh was asked for.
type rig struct {
	*fstest.Mount
	t        *testing.T
	bucket   *fstest.Bucket
	proxy    *fstest.Proxy
	settings engine.Settings
}

type config struct {
	engine.Settings
	engine.Limits
	retryFor     time.Duration
	pageCache    bool
	copyPartSize int64
	// hideCallers is the view from a container, whose /proc has no process of the pod.
	hideCallers bool
	direct      bool
}

func newRig(t *testing.T, adjust ...func(*config)) *rig {
	t.Helper()
	return newRigOn(t, fstest.DefaultStore(t), adjust...)
}

// newKMSRig is on the one store that takes its keys from a KMS.
func newKMSRig(t *testing.T, adjust ...func(*config)) *rig {
	t.Helper()
	return newRigOn(t, fstest.SeaweedFS, adjust...)
}

func onEachStore(t *testing.T, test func(*testing.T, *rig), adjust ...func(*config)) {
	fstest.OnEachStore(t, func(t *testing.T, store fstest.Store) { test(t, newRigOn(t, store, adjust...)) })
}

func newRigOn(t *testing.T, store fstest.Store, adjust ...func(*config)) *rig {
	t.Helper()
	bucket := fstest.NewBucketOn(t, store)
	return (&rig{t: t, bucket: bucket, proxy: bucket.NewProxy()}).another(adjust...)
}

// another mounts the same bucket with a new engine, as another pod would.
func (r *rig) another(adjust ...func(*config)) *rig {
	r.t.Helper()
	c := config{Settings: r.proxy.Settings(), retryFor: engine.DefaultRetryFor}
	c.CacheTTLMs = new(time.Hour.Milliseconds())
	for _, f := range adjust {
		f(&c)
	}
	if c.direct {
		c.Endpoint, c.PathStyle = r.bucket.Settings().Endpoint, r.bucket.Settings().PathStyle
	}
	e := fstest.NewEngine(r.t, c.Limits)
	e.RetryFor, e.PageCache = c.retryFor, c.pageCache
	e.KeepPrefetched = time.Hour
	e.SetCopyPartSize(c.copyPartSize)
	if c.hideCallers {
		e.SetProcDir(r.t.TempDir())
	}
	return &rig{fstest.NewMount(r.t, e, c.Settings), r.t, r.bucket, r.proxy, c.Settings}
}

func uncached(c *config)     { c.CacheTTLMs = new(int64(0)) }
func withoutProxy(c *config) { c.direct = true }
func smallSpool(c *config)   { c.SpoolBytes = 32 * mib }

func (r *rig) update(adjust func(*engine.Settings)) {
	r.t.Helper()
	adjust(&r.settings)
	must(r.t, r.Update(r.settings))
}

func (r *rig) put(key, content string) {
	r.t.Helper()
	r.bucket.Put(key, []byte(content))
}

func (r *rig) stored(key, content string) {
	r.t.Helper()
	r.bucket.Holds(key, []byte(content))
}

func (r *rig) write(name, content string) error {
	return os.WriteFile(r.Path(name), []byte(content), 0o644)
}

func (r *rig) reads(name, want string) {
	r.t.Helper()
	got, err := os.ReadFile(r.Path(name))
	must(r.t, err)
	same(r.t, got, []byte(want))
}

func (r *rig) open(name string, flags int) *os.File {
	r.t.Helper()
	f, err := os.OpenFile(r.Path(name), flags, 0o644)
	must(r.t, err)
	r.t.Cleanup(func() { f.Close() })
	return f
}

func (r *rig) send(f *os.File, content string) {
	r.t.Helper()
	_, err := f.WriteString(content)
	must(r.t, err)
}

func (r *rig) shows(f *os.File, offset int64, want string) {
	r.t.Helper()
	got := make([]byte, len(want))
	_, err := f.ReadAt(got, offset)
	must(r.t, err)
	same(r.t, got, []byte(want))
}

func (r *rig) size(name string) int64 {
	r.t.Helper()
	info, err := os.Stat(r.Path(name))
	must(r.t, err)
	return info.Size()
}

// lists expects these names in order, those of directories with a slash.
func (r *rig) lists(dir string, want ...string) {
	r.t.Helper()
	entries, err := os.ReadDir(r.Path(dir))
	must(r.t, err)
	var got []string
	for _, e := range entries {
		if got = append(got, e.Name()); e.IsDir() {
			got[len(got)-1] += "/"
		}
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("%q lists %q, want %q", dir, got, want)
	}
}

// command is not for tests that call t.Parallel: a child would close, and so store, the files that another test
// has open. Tests that map a file, or count on how soon something happens, also run one by one.
func (r *rig) command(script string) *exec.Cmd {
	// Setenv panics in a parallel test.
	r.t.Setenv("LC_ALL", "C.UTF-8")
	return exec.Command("bash", "-ec", `cd "$0"; `+script, r.Dir)
}

func (r *rig) shell(script string) string {
	r.t.Helper()
	out, err := r.command(script).CombinedOutput()
	if err != nil {
		r.t.Fatalf("%s: %v: %s", script, err, out)
	}
	return string(out)
}

type requests = map[string]int

func (r *rig) costs(want requests, step func()) {
	r.t.Helper()
	r.proxy.Take()
	step()
	if got, _ := r.proxy.Take(); !maps.Equal(got, want) {
		r.t.Fatalf("made the requests %v, want %v", got, want)
	}
}

func (r *rig) noUploads() {
	r.t.Helper()
	if left := r.bucket.Uploads(); len(left) > 0 {
		r.t.Fatalf("multipart uploads of %q remain", left)
	}
}

func (r *rig) noticed(code string) engine.Notice {
	r.t.Helper()
	notices := r.Notices()
	if len(notices) != 1 || notices[0].Reason != "UploadFailed" || notices[0].Code != code {
		r.t.Fatalf("got the notices %+v, want one UploadFailed with the code %q", notices, code)
	}
	return notices[0]
}

// before runs step just ahead of the next request of an operation.
func (r *rig) before(operation string, step func()) {
	r.proxy.Once(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		step()
		store.ServeHTTP(w, req)
	})
}

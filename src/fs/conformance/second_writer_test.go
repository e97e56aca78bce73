package conformance

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

// The mount is read and written while somebody else changes the bucket. What it shows may be
// as old as its mode allows, but each handle and mapping shows one version or an error.
func TestRandomCallsBesideASecondWriterShowOneVersionThatIsNewEnough(t *testing.T) {
	forEachSeed(t, 1, fstest.ByTier[uint64](4, 28), func(t *testing.T, seed uint64) { newSharedRun(t, seed).play(fstest.ByTier(80, 250)) })
}

var (
	// These are of any size. The directory n has no marker.
	mixedKeys = []string{"a", "b", "d/a", "d/e/a", "n/a"}
	// These are small, and are read in order.
	rowKeys    = []string{"s/0", "s/1", "s/2", "s/3", "s/4", "s/5", "s/6", "s/7"}
	sharedKeys = slices.Concat(mixedKeys, rowKeys)
	sharedDirs = []string{".", "d", "d/e", "n", "s"}
)

// sharedRun is one mount of a bucket that has another writer.
type sharedRun struct {
	*viewer
	t       *testing.T
	bucket  *fstest.Bucket
	mounter *mounter
	mount   *fstest.Mount
	// other is the second writer's mount, or nil if that is a plain client.
	other   *fstest.Mount
	handles [4]*handle
	lastKey string
	log     []string
}

func newSharedRun(t *testing.T, seed uint64) *sharedRun {
	r := &sharedRun{t: t, bucket: fstest.NewBucket(t), lastKey: "a"}
	proxy := r.bucket.NewProxy()
	if seed%3 == 0 {
		proxy.HideETags()
	}
	r.mounter = newMounter(t, seed, proxy.Settings())
	r.viewer = newViewer(t, rand.New(rand.NewPCG(seed, 2)), r.mounter.mode, newLedger(sharedKeys), func(format string, args ...any) {
		r.log = append(r.log, fmt.Sprintf(format, args...))
	})
	for _, dir := range []string{"d/", "d/e/", "s/"} {
		r.bucket.Put(dir, nil)
	}
	for _, key := range slices.Concat(mixedKeys[:3], rowKeys) {
		r.writeElsewhere(key, r.nextContent(key))
	}
	if r.IntN(3) == 0 {
		r.other = r.mounter.mount()
	}
	r.remount()
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("S3MOUNT_SEEDS=%d-%d took these steps:\n%s", seed, seed, strings.Join(r.log, "\n"))
		}
	})
	return r
}

func (r *sharedRun) play(steps int) {
	defer r.closeAll()
	for range steps {
		fstest.Must(r.t, r.step())
	}
	r.refresh()
	fstest.Must(r.t, r.list(".", sharedKeys, true))
	for _, key := range sharedKeys {
		fstest.Must(r.t, r.cat(key))
	}
	r.t.Logf("%d reads; caches: %+v", r.reads, r.mount.TakeUsage().Caches)
}

// anyKey often stays with the last one, since faults take several steps on one file.
func (r *sharedRun) anyKey() string {
	if r.IntN(2) == 0 {
		keys := [][]string{mixedKeys, mixedKeys, rowKeys}[r.IntN(3)]
		r.lastKey = keys[r.IntN(len(keys))]
	}
	return r.lastKey
}

// nextContent often keeps the size. Steps are so quick that the time, in seconds, often stays too.
func (r *sharedRun) nextContent(key string) []byte {
	sizes := []int{100, 4096, 5000, 70_000, 0, 300_000, mib + 5000, 2*mib + 300_000}
	if slices.Contains(rowKeys, key) {
		sizes = sizes[:4]
	}
	size := sizes[r.IntN(len(sizes))]
	if latest := r.ledger.latest(key); latest.exists && r.IntN(2) == 0 {
		size = len(latest.content)
	}
	return newContent(r.Rand, size)
}

func (r *sharedRun) step() error {
	key, slot := r.anyKey(), r.IntN(len(r.handles))
	switch n := r.IntN(100); {
	case n < 8:
		return r.readAcrossChange(key)
	case n < 14:
		return r.readAroundChange(key)
	case n < 24:
		r.changeElsewhere(key)
	case n < 32:
		return r.changeHere(key)
	case n < 47:
		return r.cat(key)
	case n < 52:
		return r.statUnlessHeld(key)
	case n < 58:
		return r.list(sharedDirs[r.IntN(len(sharedDirs))], sharedKeys, r.IntN(2) == 0)
	case n < 62:
		return r.readRow()
	case n < 66:
		r.refresh()
	case n < 67:
		r.remount()
	default:
		return r.useHandle(slot, key)
	}
	return nil
}

func (r *sharedRun) useHandle(slot int, key string) (wrong error) {
	h := r.handles[slot]
	if h == nil {
		r.handles[slot], wrong = r.open(key)
		return wrong
	}
	r.lastKey = h.key
	switch r.IntN(8) {
	case 0, 1:
		r.close(h)
		r.handles[slot] = nil
	case 2:
		_, wrong = r.fstat(h)
	case 3:
		wrong = r.readAll(h)
	default:
		wrong = r.readSome(h)
	}
	return wrong
}

func (r *sharedRun) held(key string) bool {
	return slices.ContainsFunc(r.handles[:], func(h *handle) bool { return h != nil && h.key == key })
}

// statUnlessHeld leaves out a file that is open: the kernel asks alike for stat and fstat, so its name shows the open version.
func (r *sharedRun) statUnlessHeld(key string) error {
	if r.held(key) {
		return nil
	}
	wrong := r.stat(key)
	// The kernel reports the end of a handle a moment after close.
	for deadline := time.Now().Add(kernelDelay); wrong != nil && r.ttl > kernelDelay && time.Now().Before(deadline); {
		time.Sleep(100 * time.Millisecond)
		wrong = r.stat(key)
	}
	return wrong
}

// readAcrossChange has the second writer replace a file that is half read, and reads on beside a later open.
func (r *sharedRun) readAcrossChange(key string) error {
	h, wrong := r.open(key)
	if h == nil {
		return wrong
	}
	defer r.close(h)
	if wrong := r.readSome(h); wrong != nil {
		return wrong
	}
	if r.changeElsewhere(key); r.IntN(3) == 0 {
		r.refresh()
	}
	return cmp.Or(r.cat(key), r.readAll(h), r.cat(key))
}

// readAroundChange reads a file before and after a change that only its ETag is sure to show.
func (r *sharedRun) readAroundChange(key string) error {
	content := r.nextContent(key)
	for range 2 {
		r.writeElsewhere(key, newContent(r.Rand, len(content)))
		if wrong := r.cat(key); wrong != nil {
			return wrong
		}
	}
	return nil
}

// readRow stops early at times, and so leaves files that were fetched ahead to later steps.
func (r *sharedRun) readRow() error {
	if wrong := r.list("s", sharedKeys, false); wrong != nil {
		return wrong
	}
	count := 3 + r.IntN(len(rowKeys)-2)
	for _, key := range rowKeys[:count] {
		if wrong := r.cat(key); wrong != nil {
			return wrong
		}
	}
	r.lastKey = rowKeys[count%len(rowKeys)]
	return nil
}

func (r *sharedRun) refresh() {
	r.logf("refresh")
	r.ledger.refresh(func() { fstest.Must(r.t, r.mounter.refresh(r.mount)) })
}

// remount stands for a new pod, which finds what the last one left in the disk cache.
func (r *sharedRun) remount() {
	r.logf("mount")
	if r.closeAll(); r.mount != nil {
		r.mount.Drain(context.Background())
	}
	r.ledger.refresh(func() { r.mount = r.mounter.mount() })
	r.root = r.mount.Dir
}

func (r *sharedRun) closeAll() {
	for slot, h := range r.handles {
		if r.handles[slot] = nil; h != nil {
			r.close(h)
		}
	}
}

func (r *sharedRun) changeElsewhere(key string) {
	content := r.nextContent(key)
	switch past := r.ledger.since(key, longAgo); r.IntN(8) {
	case 0:
		content = nil
	case 1:
		// Its ETag may come back with it.
		content = past[r.IntN(len(past))].content
	}
	r.writeElsewhere(key, content)
}

// writeElsewhere has the second writer store a file, or remove it if content is nil.
func (r *sharedRun) writeElsewhere(key string, content []byte) {
	v := r.ledger.replace(key, content, func() {
		switch {
		case content == nil:
			r.bucket.Delete(key)
		case r.other == nil || len(content) == 0 || path.Dir(key) == "n":
			r.bucket.Put(key, content)
		default:
			fstest.Must(r.t, r.mounter.refresh(r.other))
			fstest.Must(r.t, os.WriteFile(r.other.Path(key), content, 0o666))
			// This fills the disk cache from another engine.
			got, err := os.ReadFile(r.other.Path(key))
			fstest.Must(r.t, err)
			fstest.Same(r.t, got, content)
		}
	})
	r.logf("the second writer makes %q %v", key, v)
}

// changeHere has the mount change a file. That may fail where the mount's view may be out of date, and must then change nothing.
func (r *sharedRun) changeHere(key string) error {
	name, before, content := r.mount.Path(key), r.ledger.latest(key), append(r.nextContent(key), 1)
	// What each key must hold after success.
	after := map[string][]byte{key: content}
	var what string
	var call func() error
	// An open file of the same mount would follow a change in place, as on a local disk.
	switch choice := r.IntN(6); {
	case choice == 0:
		what, after[key], call = "unlink", nil, func() error { return unix.Unlink(name) }
	case choice == 1 && !r.held(key):
		to := mixedKeys[r.IntN(2)]
		if to == key {
			return nil
		}
		what, after[key], after[to], call = "rename to "+to, nil, before.content, func() error { return unix.Rename(name, r.mount.Path(to)) }
	case choice == 2 && !r.held(key):
		what, after[key] = "append", slices.Concat(before.content, content[:1])
		call = func() error { return writeWith(name, os.O_CREATE|os.O_APPEND, string(content[:1])) }
	case choice == 3 || r.held(key):
		what, call = "replace by rename", func() error {
			fstest.Must(r.t, os.WriteFile(r.mount.Path("new"), content, 0o666))
			err := unix.Rename(r.mount.Path("new"), name)
			if err != nil {
				fstest.Must(r.t, unix.Unlink(r.mount.Path("new")))
			}
			return err
		}
	default:
		what, call = "overwrite", func() error { return os.WriteFile(name, content, 0o666) }
	}
	recent := r.ledger.since(key, r.ledger.horizon(key, r.ageOfAttributes()))
	err := errno(call())
	r.logf("%s %q: %v", what, key, err)
	mayLack := len(recent.existing(false)) > 0 && (after[key] == nil || path.Dir(key) == "n")
	switch {
	case err == unix.ENOENT && mayLack, err == unix.ESTALE && len(recent) > 1:
		for changed := range after {
			r.requireInBucket(changed, r.ledger.latest(changed).content)
		}
	case err != nil:
		return fmt.Errorf("%s %q gave %v, and it is %v", what, key, err, recent)
	case len(after) > 1 && !before.exists:
		return fmt.Errorf("%s %q succeeded, but it is %v", what, key, before)
	default:
		for changed, content := range after {
			r.requireInBucket(changed, content)
			r.logf("%q is %v", changed, r.ledger.replaced(changed, content))
		}
	}
	return nil
}

func (r *sharedRun) requireInBucket(key string, content []byte) {
	if content != nil {
		r.bucket.Holds(key, content)
	} else if _, exists := r.bucket.Get(key); exists {
		r.t.Fatalf("%q is still in the bucket", key)
	}
}

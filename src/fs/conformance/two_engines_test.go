package conformance

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

// pair is two engines on one prefix. Their caches never expire.
type pair struct {
	bucket *fstest.Bucket
	proxy  *fstest.Proxy
	mounts [2]*fstest.Mount
}

func newPair(t *testing.T, store fstest.Store) pair {
	p := pair{bucket: fstest.NewBucketOn(t, store)}
	p.proxy = p.bucket.NewProxy()
	settings := p.proxy.Settings()
	settings.Prefix, settings.CacheTTLMs = settings.Prefix+"p/", new(time.Hour.Milliseconds())
	for i := range p.mounts {
		p.mounts[i] = fstest.NewMount(t, fstest.NewEngine(t, engine.Limits{}), settings)
	}
	return p
}

// withPairs runs test on each store, and once more with ETags that are no digests.
func withPairs(t *testing.T, test func(*testing.T, pair)) {
	fstest.OnEachStore(t, func(t *testing.T, store fstest.Store) { test(t, newPair(t, store)) })
	t.Run("opaque", func(t *testing.T) {
		p := newPair(t, fstest.DefaultStore(t))
		p.proxy.HideETags()
		test(t, p)
	})
}

func writeWith(path string, flags int, content string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|flags, 0o666)
	if err != nil {
		return err
	}
	_, err = f.WriteString(content)
	return errors.Join(err, f.Close())
}

func TestEachEngineSeesWhatTheOtherClosed(t *testing.T) {
	withPairs(t, func(t *testing.T, p pair) {
		for round, size := range []int{10, 10, 5000, 0, 2 * mib, 3, 3, 200_000, 0, 1} {
			writer, reader := p.mounts[round%2], p.mounts[1-round%2]
			content := fstest.Random(byte(round), size)
			fstest.Must(t, os.WriteFile(writer.Path("f"), content, 0o666))
			if size == 0 {
				fstest.Must(t, os.Truncate(writer.Path("f"), 0))
			}
			got, err := os.ReadFile(reader.Path("f"))
			fstest.Must(t, err)
			fstest.Same(t, got, content)
		}
		fstest.Must(t, os.Rename(p.mounts[0].Path("f"), p.mounts[0].Path("g")))
		_, err := os.ReadFile(p.mounts[1].Path("f"))
		fstest.Fails(t, err, syscall.ENOENT)
		entries, err := os.ReadDir(p.mounts[1].Dir)
		if fstest.Must(t, err); len(entries) != 1 || entries[0].Name() != "g" {
			t.Fatalf("the other engine lists %v, want g", entries)
		}
	})
}

func TestEveryAppendThatSucceededIsInTheObject(t *testing.T) {
	withPairs(t, func(t *testing.T, p pair) {
		var appenders sync.WaitGroup
		var stored [2][]string
		for i, m := range p.mounts {
			appenders.Go(func() {
				for attempt := 0; len(stored[i]) < fstest.ByTier(10, 20); attempt++ {
					line := fmt.Sprintf("%d-%d", i, attempt)
					if err := writeWith(m.Path("log"), os.O_CREATE|os.O_APPEND, line+"\n"); err == nil {
						stored[i] = append(stored[i], line)
					} else if !errors.Is(err, syscall.ESTALE) {
						t.Error(err)
						return
					}
				}
			})
		}
		appenders.Wait()
		content, _ := p.bucket.Get("p/log")
		got, want := slices.Sorted(strings.FieldsSeq(string(content))), slices.Sorted(slices.Values(slices.Concat(stored[:]...)))
		if !slices.Equal(got, want) {
			t.Fatalf("the object holds %q, but these appends succeeded: %q", got, want)
		}
	})
}

func TestExactlyOneExclusiveCreatorWins(t *testing.T) {
	withPairs(t, func(t *testing.T, p pair) {
		for round := range fstest.ByTier(8, 15) {
			name := fmt.Sprint("lock", round)
			var creators sync.WaitGroup
			var results [4]error
			for i := range results {
				creators.Go(func() { results[i] = writeWith(p.mounts[i%2].Path(name), os.O_CREATE|os.O_EXCL, fmt.Sprint(i)) })
			}
			creators.Wait()
			winner := slices.Index(results[:], nil)
			for i, err := range results {
				if i != winner {
					fstest.Fails(t, err, syscall.EEXIST)
				}
			}
			p.bucket.Holds("p/"+name, fmt.Append(nil, winner))
		}
	})
}

func TestARenameNeverDeletesWhatTheOtherEngineStored(t *testing.T) {
	withPairs(t, func(t *testing.T, p pair) {
		moments := []string{"CopyObject", "DeleteObject"}
		if p.bucket.Store == fstest.MinIO {
			// It ignores If-Match on a DELETE, and nothing else can guard that last step.
			moments = moments[:1]
		}
		for _, moment := range moments {
			for i, moved := range []string{"/f", ""} {
				dir := fmt.Sprint(moment, i)
				fstest.Must(t, os.Mkdir(p.mounts[0].Path(dir), 0o777))
				fstest.Must(t, writeWith(p.mounts[0].Path(dir+"/f"), os.O_CREATE, "old"))
				var struck atomic.Bool
				p.proxy.Once(moment, func(w http.ResponseWriter, r *http.Request, store http.Handler) {
					struck.Store(writeWith(p.mounts[1].Path(dir+"/f"), os.O_TRUNC, dir) == nil)
					store.ServeHTTP(w, r)
				})
				err := os.Rename(p.mounts[0].Path(dir+moved), p.mounts[0].Path(dir+moved+"2"))
				if !struck.Load() {
					t.Fatalf("%s: the other engine stored nothing", dir)
				}
				if !slices.ContainsFunc([]string{"/f", "/f2", "2/f"}, func(name string) bool {
					content, _ := p.bucket.Get("p/" + dir + name)
					return string(content) == dir
				}) {
					t.Fatalf("%s: the rename gave %v and lost the new version: the bucket holds %q", dir, err, p.bucket.Keys())
				}
			}
		}
	})
}

// The kernel reports the end of the first open late, so the second may find it still open.
func TestAnAppendIsConditionalEvenJustAfterEmptying(t *testing.T) {
	withPairs(t, func(t *testing.T, p pair) {
		emptier, err := os.Create(p.mounts[0].Path("log"))
		fstest.Must(t, err)
		defer emptier.Close()
		fstest.Must(t, emptier.Sync())
		appender, err := os.OpenFile(p.mounts[0].Path("log"), os.O_WRONLY|os.O_APPEND, 0)
		fstest.Must(t, err)
		defer appender.Close()
		fstest.Must(t, emptier.Close())
		fstest.Must(t, writeWith(p.mounts[1].Path("log"), os.O_APPEND, "first"))
		_, err = appender.WriteString("second")
		fstest.Must(t, err)
		fstest.Fails(t, appender.Close(), syscall.ESTALE)
		p.bucket.Holds("p/log", []byte("first"))
	})
}

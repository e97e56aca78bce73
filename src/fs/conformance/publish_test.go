package conformance

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

// together holds the next requests of an operation until count have come, and then lets all go at once.
func (p pair) together(operation string, count int, meanwhile func()) {
	var mu sync.Mutex
	all := make(chan struct{})
	p.proxy.On(operation, func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		mu.Lock()
		if count--; count == 0 {
			meanwhile()
			close(all)
		}
		mu.Unlock()
		select {
		case <-all:
			// SeaweedFS checks a completion's condition before it writes, not as it does.
			if p.bucket.Store == fstest.SeaweedFS && operation == "CompleteMultipartUpload" {
				mu.Lock()
				defer mu.Unlock()
			}
			store.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
}

func TestExactlyOneEnginePublishesAName(t *testing.T) {
	fstest.OnEachStore(t, func(t *testing.T, store fstest.Store) {
		for _, c := range []struct {
			size, rounds int
			last         string
		}{{0, fstest.ByTier(3, 100), "PutObject"}, {100, fstest.ByTier(5, 100), "PutObject"}, {part + 1, fstest.ByTier(1, 20), "CompleteMultipartUpload"}} {
			p := newPair(t, store)
			content := [2][]byte{fstest.Random(0, c.size), fstest.Random(1, c.size)}
			for round := range c.rounds {
				name := fmt.Sprint("commit", round)
				p.together(c.last, 2, func() {
					if _, shown := p.bucket.Get("p/" + name); shown {
						t.Errorf("%s shows before it is published", name)
					}
				})
				var results [2]error
				var writers sync.WaitGroup
				for i, m := range p.mounts {
					p.bucket.Put(fmt.Sprint("p/", name, ".", i), content[i])
					writers.Go(func() {
						results[i] = unix.Renameat2(unix.AT_FDCWD, m.Path(fmt.Sprint(name, ".", i)), unix.AT_FDCWD, m.Path(name), unix.RENAME_NOREPLACE)
					})
				}
				writers.Wait()
				winner := slices.Index(results[:], nil)
				if winner < 0 || results[1-winner] != syscall.EEXIST {
					t.Fatalf("%d bytes, round %d: the renames gave %v, want one success and one EEXIST", c.size, round, results)
				}
				p.bucket.Holds("p/"+name, content[winner])
				if kept, err := os.ReadFile(p.mounts[1-winner].Path(fmt.Sprint(name, ".", 1-winner))); err != nil || !bytes.Equal(kept, content[1-winner]) {
					t.Fatalf("the loser's file is not as it was: %v", err)
				}
			}
			if left := p.bucket.Uploads(); len(left) > 0 {
				t.Fatalf("multipart uploads of %q remain", left)
			}
		}
	})
}

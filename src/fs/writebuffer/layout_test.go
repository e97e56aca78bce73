package writebuffer

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
)

func TestPartsTileTheLargestFileWithinTheLimitsOfS3(t *testing.T) {
	for l, largest := range map[layout]int64{growingParts: 8_184_000 << 20, equalParts: 80_000 << 20} {
		var end int64
		for index := range 10_000 {
			e := l.partExtent(index)
			if e.start != end || e.length() < 5<<20 || e.length() > 5<<30 || l.partAt(e.start) != index || l.partAt(e.end-1) != index {
				t.Fatalf("part %d is %+v, after a part that ends at %d", index, e, end)
			}
			end = e.end
		}
		if end != largest || l.checkSize(end) != nil || l.checkSize(end+1) == nil {
			t.Fatalf("the parts end at %d, want that to be %d and the limit", end, largest)
		}
	}
}

// partSizes answers in the network's place, and counts the parts of each size without reading them.
type partSizes struct {
	mu     sync.Mutex
	counts map[int64]int
}

func (p *partSizes) RoundTrip(r *http.Request) (*http.Response, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.URL.Query().Has("partNumber") {
		p.counts[r.ContentLength]++
	}
	w := httptest.NewRecorder()
	w.Header().Set("ETag", `"e"`)
	_, _ = io.WriteString(w, `<Result><ETag>"e"</ETag><UploadId>u</UploadId></Result>`)
	return w.Result(), nil
}

func TestR2GetsPartsOfOneSize(t *testing.T) {
	ctx, sizes := context.Background(), &partSizes{counts: map[int64]int{}}
	disk, err := spool.New(t.TempDir(), 32<<20)
	if err != nil {
		t.Fatal(err)
	}
	s := store.New(store.Config{
		Bucket: "data", Region: "auto", Endpoint: "https://account.eu.r2.cloudflarestorage.com", Anonymous: true, HTTP: &http.Client{Transport: sizes},
	})
	b := New(ctx, Resources{Store: s, Spool: disk, Slots: make(chan struct{}, 4), Requests: inflight.NewLimiter(0).NewClient(0, s.Silence)}, store.Object{Key: "f"}, func(string, error) {})
	defer b.Close()
	if err := errors.Join(b.Truncate(ctx, 8<<30), b.Sync(ctx)); err != nil || sizes.counts[8<<20] != 1024 || len(sizes.counts) != 1 {
		t.Errorf("got %v and the parts %v, want 1,024 of 8 MiB", err, sizes.counts)
	}
	if err := b.WriteAt(ctx, []byte("x"), 79<<30); !errors.Is(err, store.ErrTooLarge) {
		t.Errorf("a write beyond the last part gave %v", err)
	}
}

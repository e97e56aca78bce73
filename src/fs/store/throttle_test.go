package store_test

import (
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"s3mount.dev/fs/store"
)

// The clock is synctest's, so nothing here takes time.
func TestFewerRequestsAreMadeAtOnceWhileS3SaysToSlowDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var active, capacity, refused atomic.Int64
		s := store.New(config(func(w http.ResponseWriter, r *http.Request) {
			over := active.Add(1) > capacity.Load()
			defer active.Add(-1)
			time.Sleep(100 * time.Millisecond)
			if over {
				refused.Add(1)
				refuse(w, r, http.StatusServiceUnavailable, "SlowDown")
			} else {
				accept(w, r)
			}
		}))
		copyMany := func(each int) {
			var copies sync.WaitGroup
			for range 64 {
				copies.Go(func() {
					for range each {
						if _, err := s.Copy(ctx, object, "c", store.Condition{}); err != nil {
							t.Error(err)
						}
					}
				})
			}
			copies.Wait()
		}
		capacity.Store(8)
		copyMany(5)
		if t.Logf("%d refusals", refused.Load()); refused.Load() > 320 {
			t.Errorf("320 copies met %d refusals", refused.Load())
		}

		capacity.Store(64)
		time.Sleep(10 * time.Second)
		start := time.Now()
		if copyMany(1); time.Since(start) != 100*time.Millisecond {
			t.Errorf("once S3 is calm, 64 copies take %v, want the time of one", time.Since(start))
		}
	})
}

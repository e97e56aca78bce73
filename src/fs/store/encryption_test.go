package store_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

func TestOnlyRequestsThatStartAnObjectAskForEncryption(t *testing.T) {
	s := store.New(config(accept))
	for encryption, headers := range map[*store.Encryption][3]string{
		nil:               {},
		{Type: "SSE-S3"}:  {"AES256"},
		{Type: "SSE-KMS"}: {"aws:kms"},
		{Type: "SSE-KMS", KMSKey: "alias/a", BucketKey: new(true)}: {"aws:kms", "alias/a", "true"},
		{Type: "SSE-KMS", BucketKey: new(false)}:                   {"aws:kms", "", "false"},
		{Type: "DSSE-KMS", KMSKey: "alias/b"}:                      {"aws:kms:dsse", "alias/b"},
	} {
		starts := 0
		for _, r := range requestsOf(t, s, func(c *store.Config) { c.Encryption = encryption }) {
			var want [3]string
			if query := r.URL.Query(); query.Has("uploads") || r.Method == http.MethodPut && !query.Has("uploadId") {
				want = headers
				starts++
			}
			const name = "X-Amz-Server-Side-Encryption"
			if got := [3]string{r.Header.Get(name), r.Header.Get(name + "-Aws-Kms-Key-Id"), r.Header.Get(name + "-Bucket-Key-Enabled")}; got != want {
				t.Errorf("%s %s has %q, want %q", r.Method, r.URL, got, want)
			}
		}
		if starts != 3 {
			t.Fatalf("%d requests start an object, want a put, a copy and an upload", starts)
		}
	}
}

// The clock is synctest's, so the times are exact and cost nothing.
func TestStopForbiddenWritesWaitsBrieflyAndOnlyForWhatIsForbidden(t *testing.T) {
	encrypt := func(c *store.Config) { c.Encryption = &store.Encryption{Type: "SSE-S3"} }
	enforce := func(c *store.Config) { encrypt(c); c.EncryptionEnforced = true }
	readOnly := func(c *store.Config) { c.ReadOnly = true }
	for name, want := range map[string]struct {
		change       func(*store.Config)
		takes, waits time.Duration
		err          error
	}{
		"not enforced":    {encrypt, time.Second, 0, nil},
		"enforced":        {enforce, time.Second, time.Second, nil},
		"enforced, slow":  {enforce, time.Hour, 2 * time.Second, nil},
		"read-only":       {readOnly, time.Second, time.Second, nil},
		"read-only, slow": {readOnly, time.Hour, 2 * time.Second, store.ErrReadOnly},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := store.New(config(func(w http.ResponseWriter, r *http.Request) {
					select {
					case <-time.After(want.takes):
						accept(w, r)
					case <-r.Context().Done():
						refuse(w, r, 500, "InternalError")
					}
				}))
				result := make(chan error)
				go func() {
					_, err := s.Put(ctx, "c", nil, nil, store.Condition{})
					result <- err
				}()
				synctest.Wait()
				next, start := config(accept), time.Now()
				want.change(&next)
				s.Configure(next)
				s.StopForbiddenWrites()
				if waited := time.Since(start); waited != want.waits {
					t.Errorf("waited %v, want %v", waited, want.waits)
				}
				fstest.Fails(t, <-result, want.err)
			})
		})
	}
}

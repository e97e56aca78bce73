package store_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

// These tests run on synctest's clock, so their times are exact and cost nothing.

var credentialRefusals = map[string]int{
	"ExpiredToken": 400, "InvalidToken": 400, "TokenRefreshRequired": 400, "InvalidAccessKeyId": 403, "SignatureDoesNotMatch": 403,
}

func TestEveryRequestOutlivesItsCredentials(t *testing.T) {
	for code, status := range credentialRefusals {
		for _, delay := range []time.Duration{0, 4 * time.Second} {
			for expiry := range requestKinds {
				synctest.Test(t, func(t *testing.T) {
					var s *store.Store
					var c store.Config
					requests := 0
					c = config(func(w http.ResponseWriter, r *http.Request) {
						requests++
						if requests <= expiry || strings.Contains(r.Header.Get("Authorization"), "Credential=new/") {
							accept(w, r)
							return
						}
						if requests == expiry+1 {
							c.Credentials = credentials("new")
							if delay == 0 {
								s.Configure(c)
							} else {
								time.AfterFunc(delay, func() { s.Configure(c) })
							}
						}
						refuse(w, r, status, code)
					})
					s = store.New(c)
					if err := everyRequest(s); err != nil || requests <= requestKinds {
						t.Errorf("%s from request %d, with new credentials after %v: %v in %d requests", code, expiry, delay, err, requests)
					}
				})
			}
		}
	}
}

func deniedAfter(t *testing.T, want time.Duration, call func() error) {
	t.Helper()
	start := time.Now()
	fstest.Fails(t, call(), store.ErrDenied)
	if took := time.Since(start); took != want {
		t.Fatalf("the refusal took %v, want %v", took, want)
	}
}

func head(s *store.Store) func() error {
	return func() error {
		_, err := s.Head(ctx, "c")
		return err
	}
}

func TestAMissingPermissionFailsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store.New(config(func(w http.ResponseWriter, r *http.Request) { refuse(w, r, 403, "AccessDenied") }))
		deniedAfter(t, 0, head(s))
		deniedAfter(t, 0, func() error { return everyRequest(s) })
	})
}

func TestCredentialsThatStayBadCostOneWait(t *testing.T) {
	for code, status := range credentialRefusals {
		synctest.Test(t, func(t *testing.T) {
			working := false
			c := config(func(w http.ResponseWriter, r *http.Request) {
				if working {
					accept(w, r)
				} else {
					refuse(w, r, status, code)
				}
			})
			s := store.New(c)
			deniedAfter(t, c.RenewalWait, head(s))
			deniedAfter(t, 0, head(s))

			c.Credentials = credentials("old")
			s.Configure(c)
			deniedAfter(t, 0, func() error { return everyRequest(s) })

			c.Credentials = credentials("new")
			s.Configure(c)
			deniedAfter(t, c.RenewalWait, head(s))

			// Credentials that have worked since earn another wait.
			working = true
			fstest.Must(t, head(s)())
			working = false
			deniedAfter(t, c.RenewalWait, head(s))
		})
	}
}

func TestTheWaitIsNoSilenceAndEndsWithItsCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store.New(config(func(w http.ResponseWriter, r *http.Request) { refuse(w, r, 400, "ExpiredToken") }))
		call, cancel := context.WithCancel(ctx)
		time.AfterFunc(3*time.Second, func() {
			if s.Silence() != 0 {
				t.Error("a harmless signal would end the call")
			}
			cancel()
		})
		fstest.Fails(t, s.Delete(call, object, store.Condition{}), context.Canceled)
	})
}

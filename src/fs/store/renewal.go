package store

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// credentialEpoch is the time for which one set of credentials is in force.
type credentialEpoch struct {
	ended chan struct{}
	// refused is when S3 began to refuse them, and nil while they work.
	refused atomic.Pointer[time.Time]
}

func sameValue[T comparable](a, b *T) bool {
	return a == b || a != nil && b != nil && *a == *b
}

// blamesCredentials tells credentials that S3 does not accept from an identity that lacks a permission.
func (e *Error) blamesCredentials() bool {
	switch e.Code {
	case "ExpiredToken", "InvalidToken", "InvalidAccessKeyId", "SignatureDoesNotMatch", "TokenRefreshRequired":
		return true
	}
	return false
}

// renewalWaitLeft is how much longer a refused request may wait for new credentials.
// All requests share one wait, so credentials that stay bad soon fail at once.
func (c *client) renewalWaitLeft() time.Duration {
	if c.Credentials == nil {
		return 0
	}
	if since := c.epoch.refused.Load(); since != nil {
		return c.RenewalWait - time.Since(*since)
	}
	return c.RenewalWait
}

// awaitRenewal returns once c's credentials are replaced, or the wait is over. Only ctx makes it fail.
func (s *Store) awaitRenewal(ctx context.Context, c *client) error {
	c.epoch.refused.CompareAndSwap(nil, new(time.Now()))
	s.renewing.Add(1)
	defer s.renewing.Add(-1)
	defer s.noteProgress()
	select {
	case <-c.epoch.ended:
	case <-time.After(c.renewalWaitLeft()):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// explainHead finds out whether a HEAD was refused for its credentials, for SSE-C, or only in passing.
// Its answer has no body and so no code, but that to a GET of one byte has.
func (s *Store) explainHead(ctx context.Context, c *client, key string, cause error) error {
	status := c.classify(cause).status
	// A 403 is a denial either way, so its code matters only while a wait could follow.
	unclear := status == http.StatusBadRequest || status == http.StatusForbidden && c.renewalWaitLeft() > 0
	if !unclear || s.client.Load() != c {
		return cause
	}
	out, err := c.api.GetObject(ctx, &s3.GetObjectInput{Bucket: &c.Bucket, Key: &key, Range: byteRange(0, 1)})
	if err == nil {
		out.Body.Close()
	} else if failure := c.classify(err); failure.blamesCredentials() || failure.transient || failure.needsCustomerKey() {
		return failure
	} else if failure.fault() != "" {
		return cause
	}
	// Whatever was wrong with the HEAD was not wrong with the GET.
	failure := *c.classify(cause)
	failure.transient = failure.transient || status == http.StatusBadRequest
	return &failure
}

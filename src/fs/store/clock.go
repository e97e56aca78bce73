package store

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// toleratedSkew is less than any store allows. S3 allows 15 minutes.
const toleratedSkew = 4 * time.Minute

// errSkewed is transient: the next attempt is signed with the store's time.
var errSkewed = &Error{Code: "RequestTimeTooSkewed", transient: true, text: "the node's clock and the store's differ: synchronise the node's"}

// clock signs and sends requests by the store's time, which it learns from refusals.
type clock struct {
	ahead  *atomic.Int64 // of the node's clock
	signer s3.HTTPSignerV4
	client s3.HTTPClient
}

// followClock is an option of the SDK's client.
func (s *Store) followClock(options *s3.Options) {
	c := clock{&s.ahead, options.HTTPSignerV4, options.HTTPClient}
	options.HTTPSignerV4, options.HTTPClient = c, c
}

func (s *Store) now() time.Time { return clock{ahead: &s.ahead}.now() }

func (c clock) now() time.Time { return time.Now().Add(time.Duration(c.ahead.Load())) }

func (c clock) SignHTTP(ctx context.Context, creds aws.Credentials, r *http.Request, payloadHash, service, region string, _ time.Time, options ...func(*v4.SignerOptions)) error {
	return c.signer.SignHTTP(ctx, creds, r, payloadHash, service, region, c.now(), options...)
}

// Do goes by the date and not by the error's code, which the answer to a HEAD lacks.
func (c clock) Do(r *http.Request) (*http.Response, error) {
	ahead := time.Duration(c.ahead.Load())
	response, err := c.client.Do(r)
	if err != nil || response.StatusCode != http.StatusForbidden && response.StatusCode != http.StatusBadRequest {
		return response, err
	}
	date, err := http.ParseTime(response.Header.Get("Date"))
	if err != nil || (time.Until(date)-ahead).Abs() <= toleratedSkew {
		return response, nil
	}
	response.Body.Close()
	c.ahead.Store(int64(time.Until(date)))
	return nil, errSkewed
}

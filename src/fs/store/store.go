// Package store is the engine's view of one bucket: S3 requests with retries,
// conditions and checksums, and errors sorted into the few kinds that a file
// system can act on. It knows nothing of FUSE.
package store

import (
	"context"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// Credentials sign requests.
type Credentials struct {
	AccessKeyID     string `json:"accessKeyId"`
	SecretAccessKey string `json:"secretAccessKey"`
	SessionToken    string `json:"sessionToken,omitempty"`
}

// Config says how to reach a bucket. With neither Credentials nor Anonymous,
// every call fails with ErrDenied and no request is sent.
type Config struct {
	Bucket      string
	Region      string
	Endpoint    string
	PathStyle   bool
	Anonymous   bool
	Credentials *Credentials
	ReadOnly    bool
	Conditional bool
	Checksums   bool
	// RetryFor is how long a request is tried again after its first failure.
	RetryFor time.Duration
	HTTP     *http.Client
}

// Object is one version of an object.
type Object struct {
	Key     string
	ETag    string
	Size    int64
	ModTime time.Time
	// Headers is nil for an object that was only listed.
	Headers *Headers
}

// Headers are the properties that an object keeps when it is changed in place
// or renamed.
type Headers struct {
	ContentType        *string
	ContentEncoding    *string
	ContentDisposition *string
	ContentLanguage    *string
	CacheControl       *string
	Metadata           map[string]string
}

// Store is safe for concurrent use.
type Store struct {
	client   atomic.Pointer[client]
	progress atomic.Int64 // time since start of the last sign of life
	start    time.Time
}

// client is one immutable configuration. Each attempt takes the current one,
// so that renewed keys reach a transfer that is under way.
type client struct {
	Config
	api *s3.Client
}

// New makes no request.
func New(config Config) *Store {
	s := &Store{start: time.Now()}
	s.Configure(config)
	return s
}

// Configure applies to every attempt that starts after it returns.
func (s *Store) Configure(config Config) {
	s.client.Store(&client{Config: config, api: s3.New(sdkOptions(config))})
}

// sdkOptions is the one place that decorates every request. It is built by
// hand because the SDK's loader would look for an identity of its own.
func sdkOptions(config Config) s3.Options {
	options := s3.Options{
		Region:       config.Region,
		UsePathStyle: config.PathStyle,
		HTTPClient:   config.HTTP,
		Credentials:  aws.AnonymousCredentials{},
		AppID:        "s3mount",
		Retryer:      aws.NopRetryer{},
		// Checksums go in a plain header (see checksum), which more stores accept than the SDK's trailers.
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenRequired,
		// "Expect: 100-continue" would cost each part a round trip.
		ContinueHeaderThresholdBytes: -1,
	}
	if config.Endpoint != "" {
		options.BaseEndpoint = &config.Endpoint
	}
	if keys := config.Credentials; keys != nil {
		options.Credentials = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: keys.AccessKeyID, SecretAccessKey: keys.SecretAccessKey, SessionToken: keys.SessionToken}, nil
		})
	}
	return options
}

// Allows reports why a read, or a change, would be refused without a request.
func (s *Store) Allows(change bool) error {
	return s.client.Load().allows(change)
}

func (c *client) allows(change bool) error {
	if change && c.ReadOnly {
		return errReadOnly
	}
	if c.Credentials == nil && !c.Anonymous {
		return errNoIdentity
	}
	return nil
}

// Silence is the time since the store last answered a request or moved a byte.
func (s *Store) Silence() time.Duration {
	return time.Since(s.start) - time.Duration(s.progress.Load())
}

func (s *Store) noteProgress() {
	s.progress.Store(int64(time.Since(s.start)))
}

// quoted gives ETags one spelling: some stores quote them in headers only.
func quoted(etag *string) string {
	return `"` + strings.Trim(aws.ToString(etag), `"`) + `"`
}

// seconds gives times one precision: listings have milliseconds, headers not.
func seconds(t *time.Time) time.Time {
	return aws.ToTime(t).Truncate(time.Second)
}

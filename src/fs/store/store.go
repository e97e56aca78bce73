// Package store is the engine's view of one bucket: S3 requests with retries,
// conditions and checksums, and errors sorted into the few kinds that a file
// system can act on. It knows nothing of FUSE.
package store

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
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
	// Bucket is a name, or the ARN of an access point.
	Bucket        string
	Region        string
	Endpoint      string
	PathStyle     bool
	Anonymous     bool
	Credentials   *Credentials
	ReadOnly      bool
	Conditional   bool
	Checksums     bool
	RequesterPays bool
	// ExpectedOwner is the account that must own the bucket, if not empty.
	ExpectedOwner string
	Encryption    *Encryption
	// EncryptionEnforced also rules out writes that began with other encryption.
	EncryptionEnforced bool
	// ACL is a canned ACL for every write, and StorageClass the class of new objects. Either may be empty.
	ACL, StorageClass string
	// RenewalWait is how long requests wait for new credentials once S3 refuses the current ones.
	RenewalWait time.Duration
	// RetryFor is how long a request is tried again after its first failure.
	RetryFor time.Duration
	HTTP     *http.Client
	// CopyPartSize is for copies of objects above twice that size. It is 64 MiB if 0.
	CopyPartSize int64
}

// Object is one version of an object.
type Object struct {
	Key     string
	ETag    string
	Size    int64
	ModTime time.Time
	// Headers is nil for an object that was only listed.
	Headers   *Headers
	WriteInfo WriteInfo
	// maybeDeleted is when the first request to delete it that had no clear answer was sent.
	maybeDeleted time.Time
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
	// hasTags is set by a read. A write sends tags only if ForRename or ForChange has fetched them.
	hasTags bool
	properties
}

// Store is safe for concurrent use.
type Store struct {
	// Warn hears what a result does not show, in words that go on from the key. Set it before the first request.
	Warn func(reason, key, text string)

	client   atomic.Pointer[client]
	progress atomic.Int64 // time since start of the last sign of life
	renewing atomic.Int64 // requests that wait for new credentials
	ahead    atomic.Int64 // how far the store's clock is ahead of ours
	start    time.Time
	meter    meter
	throttle throttle

	mu       sync.Mutex
	inflight map[*inflightWrite]struct{}
}

// client is one immutable configuration. Each attempt takes the current one,
// so that renewed credentials reach a transfer that is under way.
type client struct {
	Config
	api   *s3.Client
	epoch *credentialEpoch
	// askedForTags is set once uncountedTags has its answer.
	askedForTags atomic.Bool
}

// New makes no request.
func New(config Config) *Store {
	s := &Store{start: time.Now(), inflight: map[*inflightWrite]struct{}{}, meter: meter{used: make(chan struct{}, 1)}}
	s.Warn = func(string, string, string) {}
	s.Configure(config)
	return s
}

// Configure applies to every attempt that starts after it returns; StopForbiddenWrites deals
// with earlier ones. Calls must not overlap.
func (s *Store) Configure(config Config) {
	next := &client{Config: config, epoch: &credentialEpoch{ended: make(chan struct{})}}
	next.api = s3.New(sdkOptions(config), s3.WithAPIOptions(s.meter.countRequests(next), s.throttle.paceRequests(next)), s.followClock, leaveEncodingUnsigned)
	if old := s.client.Load(); old != nil {
		if sameValue(old.Credentials, config.Credentials) {
			next.epoch = old.epoch
		} else {
			// Only after the swap, so that those who wake find the new client.
			defer close(old.epoch.ended)
		}
	}
	s.client.Store(next)
}

// sdkOptions is the one place that decorates every request. It is built by
// hand because the SDK's loader would look for an identity of its own.
func sdkOptions(config Config) s3.Options {
	options := s3.Options{
		Region:       config.signingRegion(),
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
		APIOptions:                   []func(*middleware.Stack) error{config.addAccountHeaders},
	}
	if config.Endpoint != "" {
		options.BaseEndpoint = &config.Endpoint
	}
	if creds := config.Credentials; creds != nil {
		options.Credentials = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: creds.AccessKeyID, SecretAccessKey: creds.SecretAccessKey, SessionToken: creds.SessionToken}, nil
		})
	}
	return options
}

// addAccountHeaders says who pays and who must own the bucket. The build step
// comes before signing, so the signature covers them.
func (c Config) addAccountHeaders(stack *middleware.Stack) error {
	add := func(ctx context.Context, in middleware.BuildInput, next middleware.BuildHandler) (middleware.BuildOutput, middleware.Metadata, error) {
		header := in.Request.(*smithyhttp.Request).Header
		if c.RequesterPays {
			header.Set("X-Amz-Request-Payer", "requester")
		}
		if c.ExpectedOwner != "" {
			header.Set("X-Amz-Expected-Bucket-Owner", c.ExpectedOwner)
			if header.Get("X-Amz-Copy-Source") != "" {
				header.Set("X-Amz-Source-Expected-Bucket-Owner", c.ExpectedOwner)
			}
		}
		return next.HandleBuild(ctx, in)
	}
	return stack.Build.Add(middleware.BuildMiddlewareFunc("AccountHeaders", add), middleware.After)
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
// The short wait for new credentials does not count.
func (s *Store) Silence() time.Duration {
	if s.renewing.Load() > 0 {
		return 0
	}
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

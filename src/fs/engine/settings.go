package engine

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"regexp"
	"strings"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// DefaultCacheTTL is how old an answer to stat may be, unless settings say otherwise.
const DefaultCacheTTL = time.Second

// The values of Settings.Revalidate.
const (
	OnOpen   = "on-open"
	AfterTTL = "after-ttl"
)

// Credentials sign a mount's requests.
type Credentials = store.Credentials

// Proxy is the way to an HTTPS endpoint.
type Proxy = store.Proxy

// Encryption is what every write asks S3 for.
type Encryption = store.Encryption

var accountID = regexp.MustCompile(`^[0-9]{12}$`)

// Settings describe one mount. A nil pointer stands for the default.
type Settings struct {
	// Bucket is a name, or the ARN of an access point, whose region then overrides Region.
	Bucket string `json:"bucket"`
	// Prefix is empty or ends with a slash.
	Prefix    string `json:"prefix"`
	Region    string `json:"region"`
	Endpoint  string `json:"endpoint,omitempty"`
	PathStyle bool   `json:"pathStyle"`
	// CABundle is PEM, trusted beside the system's roots.
	CABundle      string `json:"caBundle,omitempty"`
	Proxy         Proxy  `json:"proxy,omitzero"`
	RequesterPays bool   `json:"requesterPays,omitempty"`
	// ExpectedBucketOwner is an account ID. S3 refuses every request if another account owns the bucket.
	ExpectedBucketOwner string `json:"expectedBucketOwner,omitempty"`
	// With neither Anonymous nor Credentials, every call gives EACCES.
	Anonymous   bool         `json:"anonymous,omitempty"`
	Credentials *Credentials `json:"credentials,omitempty"`
	ReadOnly    bool         `json:"readOnly"`
	Encryption  *Encryption  `json:"encryption,omitempty"`
	// EncryptionEnforced keeps writes that began with other encryption from becoming visible.
	EncryptionEnforced bool `json:"encryptionEnforced,omitempty"`
	// ACL is the canned ACL of every object that is written.
	ACL string `json:"acl,omitempty"`
	// StorageClass is for new and replaced files. Renames and changes in place keep an object's own.
	StorageClass string `json:"storageClass,omitempty"`
	// Any new value of Refresh drops cached metadata.
	Refresh           string `json:"refresh,omitempty"`
	CacheTTLMs        *int64 `json:"cacheTtlMs,omitempty"`
	ConditionalWrites *bool  `json:"conditionalWrites,omitempty"`
	Checksums         *bool  `json:"checksums,omitempty"`
	// Revalidate says when an open asks S3. The default is OnOpen.
	Revalidate string `json:"revalidate,omitempty"`
	// DiskCache reads through the engine's disk cache, if it has one.
	DiskCache bool `json:"diskCache,omitempty"`
}

// ParseSettings refuses fields that it does not know: to ignore one could mean
// writing without the protection that it asks for.
func ParseSettings(raw []byte) (Settings, error) {
	var s Settings
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&s)
	if err == nil && decoder.More() {
		return Settings{}, errors.New("the mount's settings must be one JSON object")
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		// Its own message quotes the input, which may be a secret.
		return Settings{}, fmt.Errorf("the mount's settings are not valid JSON at byte %d", syntax.Offset)
	}
	if err != nil {
		if field, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
			return Settings{}, fmt.Errorf("this engine does not know the setting %s: restart the pod to get a newer engine", field)
		}
		return Settings{}, fmt.Errorf("the mount's settings cannot be read: %w", err)
	}
	return s, s.validate()
}

func (s Settings) validate() error {
	switch {
	case s.Bucket == "":
		return errors.New("bucket is missing: name the bucket to mount")
	case s.Prefix != "" && !strings.HasSuffix(s.Prefix, "/"):
		return fmt.Errorf("prefix %q must end with a slash", s.Prefix)
	case len(s.Prefix) >= bucket.MaxKeyLength:
		return fmt.Errorf("prefix leaves no room for names: keys have at most %d bytes", bucket.MaxKeyLength)
	case s.Region == "":
		return errors.New("region is missing: name the bucket's region, such as us-east-1")
	case s.Anonymous && s.Credentials != nil:
		return errors.New("anonymous and credentials exclude each other: give one")
	case s.Credentials != nil && (s.Credentials.AccessKeyID == "" || s.Credentials.SecretAccessKey == ""):
		return errors.New("credentials need both accessKeyId and secretAccessKey")
	case s.Anonymous && s.RequesterPays:
		return errors.New("an anonymous requester cannot pay: give credentials, or leave out requesterPays")
	case s.ExpectedBucketOwner != "" && !accountID.MatchString(s.ExpectedBucketOwner):
		return errors.New("expectedBucketOwner must be an account ID of 12 digits, such as 111122223333")
	case s.CacheTTLMs != nil && (*s.CacheTTLMs < 0 || *s.CacheTTLMs > 365*24*time.Hour.Milliseconds()):
		return errors.New("the cache TTL must be between 0 and a year")
	case s.Revalidate != "" && s.Revalidate != OnOpen && s.Revalidate != AfterTTL:
		return fmt.Errorf("revalidate must be %s or %s, not %q", OnOpen, AfterTTL, s.Revalidate)
	}
	if s.Endpoint != "" {
		u, err := url.Parse(s.Endpoint)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery != "" {
			return errors.New("endpoint must be a URL such as https://s3.example.com, with no password and no query")
		}
	}
	return cmp.Or(s.Encryption.Check(), store.CheckACL(s.ACL), store.CheckStorageClass(s.StorageClass), s.Proxy.Check(), store.CheckAccessPoint(s.Bucket, s.PathStyle))
}

func (s Settings) freshness() tree.Freshness {
	f := tree.Freshness{TTL: DefaultCacheTTL, AfterTTL: s.Revalidate == AfterTTL}
	if s.CacheTTLMs != nil {
		f.TTL = time.Duration(*s.CacheTTLMs) * time.Millisecond
	}
	return f
}

// sameIdentity reports whether S3 would judge a read alike under both settings.
func (s Settings) sameIdentity(o Settings) bool {
	return reflect.DeepEqual(s.Credentials, o.Credentials) && s.Anonymous == o.Anonymous && s.RequesterPays == o.RequesterPays && s.ExpectedBucketOwner == o.ExpectedBucketOwner
}

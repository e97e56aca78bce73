package store

import (
	"errors"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// The types of encryption.
const (
	SSES3   = "SSE-S3"
	SSEKMS  = "SSE-KMS"
	DSSEKMS = "DSSE-KMS"
)

var algorithms = map[string]types.ServerSideEncryption{
	SSES3:   types.ServerSideEncryptionAes256,
	SSEKMS:  types.ServerSideEncryptionAwsKms,
	DSSEKMS: types.ServerSideEncryptionAwsKmsDsse,
}

// Encryption is what a write asks S3 for. nil leaves it to the bucket's default.
type Encryption struct {
	Type string `json:"type"`
	// KMSKey is an ARN, an ID or an alias. Without one, S3 uses the AWS managed key.
	KMSKey string `json:"kmsKey,omitempty"`
	// BucketKey is left to the bucket if nil.
	BucketKey *bool `json:"bucketKey,omitempty"`
}

// Check says what is wrong with e.
func (e *Encryption) Check() error {
	switch {
	case e == nil:
	case algorithms[e.Type] == "":
		return fmt.Errorf("the encryption type %q is unknown: write SSE-S3, SSE-KMS or DSSE-KMS", e.Type)
	case e.Type == SSES3 && e.KMSKey != "":
		return errors.New("SSE-S3 uses no KMS key: leave the key out, or choose SSE-KMS")
	case strings.ContainsFunc(e.KMSKey, func(r rune) bool { return r <= ' ' || r > '~' }):
		return errors.New("the KMS key must be an ARN, an ID or alias/NAME, in ASCII and without spaces")
	}
	return nil
}

// headers go on the requests that start an object: a put, a copy and the
// beginning of an upload. S3 refuses them on reads, and parts inherit them.
func (e *Encryption) headers() (algorithm types.ServerSideEncryption, key *string, bucketKey *bool) {
	if e == nil {
		return "", nil, nil
	}
	if e.KMSKey != "" {
		key = &e.KMSKey
	}
	return algorithms[e.Type], key, e.BucketKey
}

func (e *Encryption) equal(other *Encryption) bool {
	if e == nil || other == nil {
		return e == other
	}
	return e.Type == other.Type && e.KMSKey == other.KMSKey && sameValue(e.BucketKey, other.BucketKey)
}

// rulesOut reports whether c enforces an encryption other than e.
func (c *client) rulesOut(e *Encryption) bool {
	return c.EncryptionEnforced && !c.Encryption.equal(e)
}

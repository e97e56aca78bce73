package store

import (
	"context"
	"encoding/base64"
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"maps"
	"path"
	"strings"
	"sync"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Condition is what must hold of a key for a write to replace it. The zero
// value always holds. A write whose condition fails returns ErrChanged.
type Condition struct {
	ETag   string
	Absent bool
}

func (c *client) conditions(condition Condition) (ifMatch, ifNoneMatch *string) {
	switch {
	case !c.Conditional:
	case condition.Absent:
		ifNoneMatch = new("*")
	case condition.ETag != "":
		ifMatch = &condition.ETag
	}
	return ifMatch, ifNoneMatch
}

// blameCondition adds the likely cause where a store lacks something that a conditional request asked for.
func (c *client) blameCondition(err error, condition Condition) error {
	if err == nil || !c.Conditional || condition == (Condition{}) || c.classify(err).kind != errors.ErrUnsupported {
		return err
	}
	return c.classify(err).advising("the store may lack conditional writes: set conditionalWrites: false, or pass --no-conditional-writes")
}

// writeIDKey names the metadata that holds a random value for each write.
// When an answer is lost, the next attempt fails its own condition; the value
// tells that from a conflict. ETags cannot: they are opaque, and two writers
// of the same empty lock file may share one.
const writeIDKey = "s3mount-write"

// withWriteID copies headers, which may be nil, and gives the copy a new write ID.
// An object with no headers yet gets the mount's storage class and the content type of its key's extension.
func (s *Store) withWriteID(key string, headers *Headers) *Headers {
	result := Headers{properties: properties{class: ownClass(s.client.Load().StorageClass)}}
	if headers != nil {
		result = *headers
		// The new object's tags are those that are sent.
		result.hasTags = false
	} else if known := contentTypes[strings.ToLower(path.Ext(key))]; known != "" {
		result.ContentType = &known
	}
	metadata := map[string]string{}
	maps.Copy(metadata, result.Metadata)
	metadata[writeIDKey] = newWriteID(s.now())
	result.Metadata = metadata
	return &result
}

// writeWithRetries runs the attempts of a request that makes want visible. If a retry
// fails, and ours recognises what is stored, then an earlier attempt landed.
func (s *Store) writeWithRetries(ctx context.Context, want Object, condition Condition, ours func(stored Object) bool, attempt func(*client, Condition) (etag *string, err error)) (Object, error) {
	attempts, cancelled := 0, false
	err := s.do(ctx, changing, func(c *client) error {
		attempts++
		etag, err := attempt(c, condition)
		cancelled = cancelled || err == errReconfigured
		if err == nil && etag == nil {
			return errors.New("S3 answered without an ETag")
		}
		want.ETag, want.ModTime = quoted(etag), time.Now()
		return c.blameCondition(err, condition)
	})
	if err == nil {
		return want, nil
	}
	if failure, ok := errors.AsType[*Error](err); ok && attempts > 1 && !failure.transient {
		if stored, err := s.Head(ctx, want.Key); err == nil && stored.Size == want.Size && ours(stored) {
			if cancelled && failure.kind == ErrChanged {
				// What landed has the encryption that StopForbiddenWrites was to stop.
				return s.writeWithRetries(ctx, want, Condition{ETag: stored.ETag}, func(Object) bool { return false }, attempt)
			}
			return stored, nil
		}
	}
	return Object{}, goneIsChanged(err)
}

func (h *Headers) writeInfo() WriteInfo {
	return WriteInfo{WriteID: h.Metadata[writeIDKey], Headed: true, Class: h.class}
}

func (h *Headers) sameWrite(stored Object) bool {
	id := h.Metadata[writeIDKey]
	return id != "" && stored.Headers.Metadata[writeIDKey] == id
}

// Put stores content, which is nil for an empty object, in one request.
func (s *Store) Put(ctx context.Context, key string, content *io.SectionReader, headers *Headers, condition Condition) (Object, error) {
	if content == nil {
		content = io.NewSectionReader(nil, 0, 0)
	}
	sum, err := checksum(content, crc32.NewIEEE(), s.client.Load().Checksums)
	if err != nil {
		return Object{}, err
	}
	h := s.withWriteID(key, headers)
	return s.writeWithRetries(ctx, Object{Key: key, Size: content.Size(), Headers: h, WriteInfo: h.writeInfo()}, condition, h.sameWrite, func(c *client, condition Condition) (*string, error) {
		input := s3.PutObjectInput{
			Bucket: &c.Bucket, Key: &key, ContentLength: new(content.Size()), ChecksumCRC32: sum,
			ContentType: h.ContentType, ContentEncoding: h.ContentEncoding, ContentDisposition: h.ContentDisposition,
			ContentLanguage: h.ContentLanguage, CacheControl: h.CacheControl, Metadata: h.Metadata, ACL: types.ObjectCannedACL(c.ACL),
		}
		input.IfMatch, input.IfNoneMatch = c.conditions(condition)
		input.ServerSideEncryption, input.SSEKMSKeyId, input.BucketKeyEnabled = c.Encryption.headers()
		return s.trackWrite(ctx, c.Encryption, func(ctx context.Context) (etag *string, err error) {
			err = s.keeping(c, key, &h.properties, func(class types.StorageClass, tagging *string) error {
				input.Body, input.StorageClass, input.Tagging = s.requestBody(content), class, tagging
				out, err := c.api.PutObject(ctx, &input, unsignedPayload)
				if err == nil {
					etag = out.ETag
					s.meter.wrote(content.Size())
				}
				return err
			})
			return etag, err
		})
	})
}

// unsignedPayload spares a SHA-256 pass over the body on plain HTTP, as the
// SDK does by itself under TLS.
var unsignedPayload = s3.WithAPIOptions(v4.SwapComputePayloadSHA256ForUnsignedPayloadMiddleware)

// checksumBuffers are small enough to stay in the processor's cache.
var checksumBuffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

func checksum(content *io.SectionReader, sum hash.Hash, wanted bool) (*string, error) {
	if !wanted {
		return nil, nil
	}
	buffer := checksumBuffers.Get().(*[128 << 10]byte)
	defer checksumBuffers.Put(buffer)
	if _, err := io.CopyBuffer(sum, io.NewSectionReader(content, 0, content.Size()), buffer[:]); err != nil {
		return nil, err
	}
	return new(base64.StdEncoding.EncodeToString(sum.Sum(nil))), nil
}

// requestBody gives each attempt a position of its own, since the transport
// may still be reading for the attempt before.
func (s *Store) requestBody(content *io.SectionReader) io.ReadSeeker {
	return io.NewSectionReader(progressReader{content, s}, 0, content.Size())
}

type progressReader struct {
	content io.ReaderAt
	store   *Store
}

func (r progressReader) ReadAt(p []byte, offset int64) (int, error) {
	// The first bytes fit into the socket's buffer even if nobody listens.
	if offset > 4<<20 {
		r.store.noteProgress()
	}
	return r.content.ReadAt(p, offset)
}

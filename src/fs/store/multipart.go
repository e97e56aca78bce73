package store

import (
	"context"
	"crypto/md5"
	"errors"
	"hash/crc32"
	"io"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// abortTimeout keeps a dead store from holding up a teardown.
const abortTimeout = 5 * time.Second

// Upload is a multipart upload of ours. End it with Complete or Abort.
type Upload struct {
	store   *Store
	key     string
	id      *string
	headers *Headers
	// A part is checked by at most one of these.
	crc32, md5 bool
	// encryption is fixed when the upload begins.
	encryption *Encryption
	// cancelled is set once StopForbiddenWrites has cancelled the completion.
	cancelled atomic.Bool
}

// Part is the receipt for a stored part.
type Part = types.CompletedPart

// NeedsEqualParts reports whether the store refuses to complete an upload whose parts, the last aside, differ in size.
func (s *Store) NeedsEqualParts() bool {
	endpoint, err := url.Parse(s.client.Load().Endpoint)
	return err == nil && strings.HasSuffix(strings.ToLower(endpoint.Hostname()), ".r2.cloudflarestorage.com")
}

// Begin starts a multipart upload whose parts all come by Put.
func (s *Store) Begin(ctx context.Context, key string, headers *Headers) (*Upload, error) {
	return s.begin(ctx, &Upload{key: key, headers: headers, crc32: s.client.Load().Checksums})
}

// BeginWithCopies starts a multipart upload whose parts may also come by Copy.
// MinIO refuses to copy into an upload that has a checksum algorithm, so this
// one has none, and the parts that are sent carry Content-MD5.
func (s *Store) BeginWithCopies(ctx context.Context, key string, headers *Headers) (*Upload, error) {
	return s.begin(ctx, &Upload{key: key, headers: headers, md5: s.client.Load().Checksums})
}

func (s *Store) begin(ctx context.Context, u *Upload) (*Upload, error) {
	h := s.withWriteID(u.key, u.headers)
	u.store, u.headers = s, h
	// An upload can be aborted only by its ID, so wait a little for it even when cancelled.
	lingering, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(abortTimeout, cancel) })()
	err := s.do(ctx, changing, func(c *client) error {
		input := s3.CreateMultipartUploadInput{
			Bucket: &c.Bucket, Key: &u.key,
			ContentType: h.ContentType, ContentEncoding: h.ContentEncoding, ContentDisposition: h.ContentDisposition,
			ContentLanguage: h.ContentLanguage, CacheControl: h.CacheControl, Metadata: h.Metadata, ACL: types.ObjectCannedACL(c.ACL),
		}
		input.ServerSideEncryption, input.SSEKMSKeyId, input.BucketKeyEnabled = c.Encryption.headers()
		if u.crc32 {
			input.ChecksumAlgorithm = types.ChecksumAlgorithmCrc32
		}
		return s.keeping(c, u.key, &h.properties, func(class types.StorageClass, tagging *string) error {
			input.StorageClass, input.Tagging = class, tagging
			out, err := c.api.CreateMultipartUpload(lingering, &input)
			if err == nil {
				u.id, u.encryption = out.UploadId, c.Encryption
			}
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return u, nil
}

// Superseded reports whether parts and the completion would fail with ErrSuperseded.
func (u *Upload) Superseded() bool {
	return u.cancelled.Load() || u.store.client.Load().rulesOut(u.encryption)
}

// Put stores content as the part with the given index, counted from 0.
func (u *Upload) Put(ctx context.Context, index int, content *io.SectionReader) (Part, error) {
	sum, err := checksum(content, crc32.NewIEEE(), u.crc32)
	if err != nil {
		return Part{}, err
	}
	digest, err := checksum(content, md5.New(), u.md5)
	if err != nil {
		return Part{}, err
	}
	part := Part{PartNumber: new(int32(index + 1)), ChecksumCRC32: sum}
	err = u.store.do(ctx, changing, func(c *client) error {
		if u.Superseded() {
			return ErrSuperseded
		}
		out, err := c.api.UploadPart(ctx, &s3.UploadPartInput{
			Bucket: &c.Bucket, Key: &u.key, UploadId: u.id, PartNumber: part.PartNumber,
			Body: u.store.requestBody(content), ContentLength: new(content.Size()), ChecksumCRC32: sum, ContentMD5: digest,
		}, unsignedPayload)
		if err == nil {
			part.ETag = out.ETag
			u.store.meter.wrote(content.Size())
		}
		return err
	})
	return part, err
}

// Copy makes bytes start to end of source a part, without downloading them. It needs BeginWithCopies.
func (u *Upload) Copy(ctx context.Context, index int, source Object, start, end int64) (Part, error) {
	part := Part{PartNumber: new(int32(index + 1))}
	err := u.store.do(ctx, changing, func(c *client) error {
		if u.Superseded() {
			return ErrSuperseded
		}
		out, err := c.api.UploadPartCopy(ctx, &s3.UploadPartCopyInput{
			Bucket: &c.Bucket, Key: &u.key, UploadId: u.id, PartNumber: part.PartNumber,
			CopySource: c.copySource(source), CopySourceIfMatch: &source.ETag, CopySourceRange: byteRange(start, end),
		})
		if err != nil {
			return err
		}
		if out.CopyPartResult == nil || aws.ToString(out.CopyPartResult.ETag) == "" {
			return errors.New("S3 answered a copy without an ETag")
		}
		part.ETag = out.CopyPartResult.ETag
		return nil
	})
	return part, goneIsChanged(err)
}

// Complete makes the parts, which add up to size, the object.
func (u *Upload) Complete(ctx context.Context, parts []Part, size int64, condition Condition) (Object, error) {
	return u.store.writeWithRetries(ctx, Object{Key: u.key, Size: size, Headers: u.headers, WriteInfo: u.headers.writeInfo()}, condition, u.headers.sameWrite, func(c *client, condition Condition) (*string, error) {
		if u.Superseded() {
			return nil, ErrSuperseded
		}
		input := s3.CompleteMultipartUploadInput{
			Bucket: &c.Bucket, Key: &u.key, UploadId: u.id, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
		}
		input.IfMatch, input.IfNoneMatch = c.conditions(condition)
		return u.store.trackWrite(ctx, u.encryption, func(ctx context.Context) (*string, error) {
			out, err := c.api.CompleteMultipartUpload(ctx, &input)
			if err == nil {
				return out.ETag, nil
			}
			if reconfigured(ctx) {
				// S3 goes on completing when the caller hangs up. If this fails, the owner's Abort will tell.
				u.cancelled.Store(true)
				_ = u.abortWithin(undoTimeout)
			}
			// Another writer came between, and S3 will never complete this upload.
			if c.classify(err).Code == "ConditionalRequestConflict" {
				return nil, errChanged
			}
			return nil, err
		})
	})
}

// Abort discards the parts. It needs no live context and is allowed on a
// mount that has turned read-only, because those are times when it is needed.
func (u *Upload) Abort() error { return u.abortWithin(abortTimeout) }

func (u *Upload) abortWithin(timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	err := u.store.do(ctx, reading, func(c *client) error {
		_, err := c.api.AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: &c.Bucket, Key: &u.key, UploadId: u.id})
		return err
	})
	if failure, ok := errors.AsType[*Error](err); ok && failure.Code == "NoSuchUpload" {
		return nil
	}
	return err
}

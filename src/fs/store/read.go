package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// Head returns the current version of key.
func (s *Store) Head(ctx context.Context, key string) (Object, error) {
	var out *s3.HeadObjectOutput
	err := s.do(ctx, reading, func(c *client) (err error) {
		out, err = c.api.HeadObject(ctx, &s3.HeadObjectInput{Bucket: &c.Bucket, Key: &key})
		if err != nil {
			return s.explainHead(ctx, c, key, err)
		}
		return nil
	})
	if err != nil {
		return Object{}, err
	}
	return Object{
		Key: key, ETag: quoted(out.ETag), Size: aws.ToInt64(out.ContentLength), ModTime: seconds(out.LastModified),
		Headers:   &Headers{out.ContentType, out.ContentEncoding, out.ContentDisposition, out.ContentLanguage, out.CacheControl, out.Metadata, aws.ToInt32(out.TagCount) > 0, properties{class: ownClass(out.StorageClass)}},
		WriteInfo: WriteInfo{out.Metadata[writeIDKey], true, seconds(out.LastModified).Unix(), ownClass(out.StorageClass)},
	}, nil
}

// Body streams a range of one version of an object, and resumes where a
// connection broke. It fails with ErrChanged once that version is gone.
type Body struct {
	store    *Store
	ctx      context.Context
	object   Object
	next     int64
	end      int64
	response io.ReadCloser
	pace     backoff
}

// Range returns bytes start to end of object. The first Read makes the request.
func (s *Store) Range(ctx context.Context, object Object, start, end int64) *Body {
	return &Body{store: s, ctx: ctx, object: object, next: start, end: end}
}

// Open returns the current version of key and up to length of its first
// bytes, for the price of one request.
func (s *Store) Open(ctx context.Context, key string, length int64) (Object, *Body, error) {
	body := s.Range(ctx, Object{Key: key}, 0, length)
	err := body.connect()
	if failure, ok := errors.AsType[*Error](err); ok && failure.status == http.StatusRequestedRangeNotSatisfiable {
		// An empty object has no first byte.
		body.object, err = s.Head(ctx, key)
	}
	if err != nil {
		return Object{}, nil, err
	}
	body.end = min(length, body.object.Size)
	return body.object, body, nil
}

func (b *Body) connect() error {
	return b.store.do(b.ctx, reading, func(c *client) error {
		input := s3.GetObjectInput{Bucket: &c.Bucket, Key: &b.object.Key, Range: byteRange(b.next, b.end)}
		if b.object.ETag != "" {
			input.IfMatch = &b.object.ETag
		}
		out, err := c.api.GetObject(b.ctx, &input)
		if err != nil {
			if failure := c.classify(err); warns(b.ctx) && (failure.archived() || failure.needsCustomerKey()) {
				b.store.Warn(ObjectUnreadable, b.object.Key, "cannot be read: "+failure.text)
			}
			return err
		}
		if err := b.accept(out); err != nil {
			out.Body.Close()
			return err
		}
		b.response = out.Body
		return nil
	})
}

// accept does not take it on trust that the store honoured Range and If-Match.
func (b *Body) accept(out *s3.GetObjectOutput) error {
	var first, last int64
	size := aws.ToInt64(out.ContentLength)
	if out.ContentRange != nil {
		if _, err := fmt.Sscanf(*out.ContentRange, "bytes %d-%d/%d", &first, &last, &size); err != nil {
			return &Error{text: fmt.Sprintf("S3 answered with the unreadable range %q", *out.ContentRange)}
		}
	}
	if b.object.ETag != "" && b.object.ETag != quoted(out.ETag) {
		return errChanged
	}
	if first != b.next {
		return &Error{text: fmt.Sprintf("S3 answered from byte %d, not %d: the store must support ranged reads", first, b.next)}
	}
	if b.object.ETag == "" {
		b.object = Object{
			Key: b.object.Key, ETag: quoted(out.ETag), Size: size, ModTime: seconds(out.LastModified),
			Headers:   &Headers{out.ContentType, out.ContentEncoding, out.ContentDisposition, out.ContentLanguage, out.CacheControl, out.Metadata, aws.ToInt32(out.TagCount) > 0, properties{class: ownClass(out.StorageClass)}},
			WriteInfo: WriteInfo{out.Metadata[writeIDKey], true, seconds(out.LastModified).Unix(), ownClass(out.StorageClass)},
		}
	}
	return nil
}

func (b *Body) Read(p []byte) (int, error) {
	for b.next < b.end {
		if b.response == nil {
			if err := b.connect(); err != nil {
				return 0, goneIsChanged(err)
			}
		}
		n, err := b.response.Read(p[:min(int64(len(p)), b.end-b.next)])
		b.next += int64(n)
		if err != nil {
			b.Close()
		}
		if n > 0 || err == nil {
			b.pace = backoff{}
			b.store.noteProgress()
			b.store.meter.read(n)
			return n, nil
		}
		if err := b.store.await(b.ctx, b.store.client.Load(), &b.pace, fmt.Errorf("the download broke off: %w", err)); err != nil {
			return 0, err
		}
	}
	return 0, io.EOF
}

// Close frees the connection.
func (b *Body) Close() {
	if b.response != nil {
		b.response.Close()
		b.response = nil
	}
}

func byteRange(start, end int64) *string {
	return new(fmt.Sprintf("bytes=%d-%d", start, end-1))
}

package store

import (
	"cmp"
	"context"
	"errors"

	"github.com/aws/aws-sdk-go-v2/aws/arn"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/encoding/httpbinding"
	"golang.org/x/sync/errgroup"
)

const (
	// One request could copy 5 GiB, but slowly and with no sign of life.
	defaultCopyPartSize = 64 << 20
	parallelCopies      = 8
	maxParts            = 10_000
)

func (s *Store) copyPartSize() int64 {
	return cmp.Or(s.client.Load().CopyPartSize, defaultCopyPartSize)
}

// Copy copies one version of an object to key, within the store. It returns
// ErrChanged if that version is gone or the condition on key fails.
func (s *Store) Copy(ctx context.Context, source Object, key string, condition Condition) (Object, error) {
	if source.Size > 2*s.copyPartSize() {
		copied, err := s.copyInParts(ctx, source, key, condition)
		for errors.Is(err, ErrSuperseded) {
			copied, err = s.copyInParts(ctx, source, key, condition)
		}
		// Some stores cannot copy parts of encrypted objects.
		if !errors.Is(err, errors.ErrUnsupported) {
			return copied, err
		}
	}
	ours := func(stored Object) bool {
		if stored.ETag == source.ETag {
			return true
		}
		original, err := s.Head(ctx, source.Key)
		return err == nil && original.ETag == source.ETag && original.Headers.sameWrite(stored)
	}
	// A copy keeps the write ID, but not the time.
	writeInfo := source.WriteInfo
	writeInfo.StoredAt = 0
	return s.writeWithRetries(ctx, Object{Key: key, Size: source.Size, Headers: source.Headers, WriteInfo: writeInfo}, condition, ours, func(c *client, condition Condition) (*string, error) {
		input := s3.CopyObjectInput{Bucket: &c.Bucket, Key: &key, CopySource: c.copySource(source), CopySourceIfMatch: &source.ETag, ACL: types.ObjectCannedACL(c.ACL)}
		input.IfMatch, input.IfNoneMatch = c.conditions(condition)
		input.ServerSideEncryption, input.SSEKMSKeyId, input.BucketKeyEnabled = c.Encryption.headers()
		return s.trackWrite(ctx, c.Encryption, func(ctx context.Context) (etag *string, err error) {
			// S3 copies the tags by itself, but not the class.
			err = s.keeping(c, key, &properties{class: writeInfo.Class}, func(class types.StorageClass, _ *string) error {
				input.StorageClass = class
				out, err := c.api.CopyObject(ctx, &input)
				if err == nil && out.CopyObjectResult != nil {
					etag = out.CopyObjectResult.ETag
				}
				return err
			})
			if err != nil {
				return nil, c.explainCopy(ctx, source.Key, err)
			}
			return etag, nil
		})
	})
}

func (s *Store) copyInParts(ctx context.Context, source Object, key string, condition Condition) (copied Object, err error) {
	current, err := s.Head(ctx, source.Key)
	if err != nil {
		return Object{}, goneIsChanged(err)
	}
	headers, err := s.ForRename(ctx, current)
	if err != nil {
		return Object{}, err
	}
	upload, err := s.BeginWithCopies(ctx, key, headers)
	if err != nil {
		return Object{}, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, upload.Abort())
		}
	}()
	partSize := max(s.copyPartSize(), source.Size/maxParts+1)
	parts := make([]Part, (source.Size+partSize-1)/partSize)
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(parallelCopies)
	for i := range parts {
		start := int64(i) * partSize
		group.Go(func() (err error) {
			parts[i], err = upload.Copy(groupCtx, i, source, start, min(start+partSize, source.Size))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Object{}, err
	}
	return upload.Complete(ctx, parts, source.Size, condition)
}

func (c *client) copySource(source Object) *string {
	separator := "/"
	if arn.IsARN(c.Bucket) {
		separator = "/object/"
	}
	return new(httpbinding.EscapePath(c.Bucket+separator+source.Key, false))
}

package store

import (
	"context"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Delete removes key, but only in the version etag unless that is empty.
// Removing what is not there succeeds.
func (s *Store) Delete(ctx context.Context, key, etag string) error {
	err := s.do(ctx, changing, func(c *client) error {
		input := s3.DeleteObjectInput{Bucket: &c.Bucket, Key: &key}
		input.IfMatch, _ = c.conditions(Condition{ETag: etag})
		_, err := c.api.DeleteObject(ctx, &input)
		return err
	})
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// DeleteBatch tries to remove up to 1,000 objects with one request, each only
// in its given version. It returns those that S3 did not confirm, whatever the
// reason: Delete will retry them, or tell what is wrong.
func (s *Store) DeleteBatch(ctx context.Context, objects []Object) (left []Object) {
	c := s.client.Load()
	var batch types.Delete
	for _, object := range objects {
		if fitsXML(object.Key) {
			etag, _ := c.conditions(Condition{ETag: object.ETag})
			batch.Objects = append(batch.Objects, types.ObjectIdentifier{Key: &object.Key, ETag: etag})
		}
	}
	// This request cannot go without a checksum.
	if len(batch.Objects) < 2 || !c.Checksums || c.allows(changing) != nil {
		return objects
	}
	out, err := c.api.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &c.Bucket, Delete: &batch})
	if err != nil {
		return objects
	}
	s.noteProgress()
	deleted := map[string]bool{}
	for _, d := range out.Deleted {
		deleted[aws.ToString(d.Key)] = true
	}
	for _, object := range objects {
		if !deleted[object.Key] {
			left = append(left, object)
		}
	}
	return left
}

// fitsXML reports whether key is sure to be read back as it was written, and so cannot name another object.
func fitsXML(key string) bool {
	return key == strings.TrimSpace(key) && utf8.ValidString(key) && !strings.ContainsFunc(key, func(r rune) bool { return !unicode.IsGraphic(r) })
}

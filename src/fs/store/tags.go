package store

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

const (
	allowTagging = "allow s3:GetObjectTagging and s3:PutObjectTagging"
	lostTags     = "is changed without its tags: " + allowTagging
)

// ForRename returns the headers of an object that was read, such that a write
// with them gives its tags too, or fails.
func (s *Store) ForRename(ctx context.Context, object Object) (*Headers, error) {
	headers := *object.Headers
	if !headers.hasTags {
		headers.tagging = s.uncountedTags(ctx, object.Key)
		return &headers, nil
	}
	err := s.do(ctx, reading, func(c *client) (err error) {
		headers.tagging, err = c.tags(ctx, object.Key)
		return c.blameTags(err, "has")
	})
	return &headers, goneIsChanged(err)
}

// uncountedTags looks for tags of an object that showed none: S3 counts them only for an
// identity that may read them. One answer stands for all objects, and none stops a rename.
func (s *Store) uncountedTags(ctx context.Context, key string) *string {
	c := s.client.Load()
	if c.askedForTags.Swap(true) {
		return nil
	}
	tagging, err := c.tags(ctx, key)
	if tagging != nil {
		c.askedForTags.Store(false)
	} else if err != nil && c.classify(err).Code == "AccessDenied" {
		s.Warn(TagsNotKept, key, "is renamed without any tags that it may have, and so may other files be: "+allowTagging)
	}
	return tagging
}

// ForChange returns the headers for the next version of object, which are nil for a new file.
// It costs a request only if there are tags.
func (s *Store) ForChange(ctx context.Context, object Object) (*Headers, error) {
	if object.Headers == nil {
		return nil, nil
	}
	headers := *object.Headers
	headers.mayLoseTags = true
	if headers.class == "GLACIER" || headers.class == "DEEP_ARCHIVE" {
		// The object was restored. Archiving it again would end the reads of a file that is still open.
		headers.class = ownClass(s.client.Load().StorageClass)
	}
	if !headers.hasTags {
		return &headers, nil
	}
	err := s.do(ctx, reading, func(c *client) (err error) {
		headers.tagging, err = c.tags(ctx, object.Key)
		return err
	})
	if errors.Is(err, ErrDenied) {
		s.Warn(TagsNotKept, object.Key, lostTags)
	} else if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, err
	}
	return &headers, nil
}

// tags returns the value for X-Amz-Tagging, or nil if there are none.
func (c *client) tags(ctx context.Context, key string) (*string, error) {
	out, err := c.api.GetObjectTagging(ctx, &s3.GetObjectTaggingInput{Bucket: &c.Bucket, Key: &key})
	if err != nil || len(out.TagSet) == 0 {
		return nil, err
	}
	tags := url.Values{}
	for _, tag := range out.TagSet {
		tags.Set(aws.ToString(tag.Key), aws.ToString(tag.Value))
	}
	// Not every store takes a plus for a space.
	return new(strings.ReplaceAll(tags.Encode(), "+", "%20")), nil
}

// explainCopy finds out whether a copy may have been denied for the tags of its source.
func (c *client) explainCopy(ctx context.Context, source string, cause error) error {
	if c.classify(cause).Code != "AccessDenied" {
		return cause
	}
	tagging, err := c.tags(ctx, source)
	if tagging != nil {
		return c.blameTags(cause, "has")
	} else if err != nil && c.classify(err).Code == "AccessDenied" {
		return c.blameTags(cause, "may have")
	}
	return cause
}

// blameTags adds the likely cause to a denial.
func (c *client) blameTags(err error, has string) error {
	if err == nil || c.classify(err).Code != "AccessDenied" {
		return err
	}
	return c.classify(err).advising("the object " + has + " tags, and a rename keeps them: " + allowTagging)
}

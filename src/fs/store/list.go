package store

import (
	"context"
	"fmt"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Query selects a page of keys.
type Query struct {
	Prefix string
	// Shallow folds deeper keys into Page.Prefixes.
	Shallow bool
	// Limit is the size of a page; 0 leaves it to the store.
	Limit int32
	// After leaves out the keys up to this one.
	After string
	// Token is the Next of the page before.
	Token string
}

// Page is a part of a listing. Only the last page can be empty.
type Page struct {
	Objects  []Object
	Prefixes []string
	// Next is empty on the last page.
	Next string
}

// Empty reports whether the page holds nothing.
func (p Page) Empty() bool { return len(p.Objects)+len(p.Prefixes) == 0 }

// List returns one page.
func (s *Store) List(ctx context.Context, query Query) (Page, error) {
	for {
		page, err := s.listOnce(ctx, query)
		// A run of delete markers gives pages with nothing on them.
		if err != nil || !page.Empty() || page.Next == "" {
			return page, err
		}
		query.Token = page.Next
	}
}

func (s *Store) listOnce(ctx context.Context, query Query) (Page, error) {
	// XML cannot carry every character that a key can.
	input := s3.ListObjectsV2Input{Prefix: &query.Prefix, EncodingType: types.EncodingTypeUrl}
	if query.Shallow {
		input.Delimiter = new("/")
	}
	if query.Limit > 0 {
		input.MaxKeys = &query.Limit
	}
	if query.After != "" {
		input.StartAfter = &query.After
	}
	if query.Token != "" {
		input.ContinuationToken = &query.Token
	}
	var out *s3.ListObjectsV2Output
	var contents []types.Object
	err := s.do(ctx, reading, func(c *client) (err error) {
		input.Bucket = &c.Bucket
		out, err = c.api.ListObjectsV2(ctx, &input, s3.WithAPIOptions(takeContents(&contents)))
		return err
	})
	if err != nil {
		return Page{}, err
	}
	decode := func(key *string) string {
		if out.EncodingType == types.EncodingTypeUrl {
			if plain, err := url.QueryUnescape(aws.ToString(key)); err == nil {
				return plain
			}
		}
		return aws.ToString(key)
	}
	contents = append(contents, out.Contents...)
	page := Page{Objects: make([]Object, 0, len(contents))}
	for _, o := range contents {
		page.Objects = append(page.Objects, Object{
			Key: decode(o.Key), ETag: quoted(o.ETag), Size: aws.ToInt64(o.Size), ModTime: seconds(o.LastModified),
			WriteInfo: WriteInfo{StoredAt: seconds(o.LastModified).Unix(), Class: ownClass(o.StorageClass)},
		})
	}
	for _, p := range out.CommonPrefixes {
		page.Prefixes = append(page.Prefixes, decode(p.Prefix))
	}
	if aws.ToBool(out.IsTruncated) {
		page.Next = aws.ToString(out.NextContinuationToken)
		if page.Next == "" || page.Next == query.Token {
			return Page{}, fmt.Errorf("the store cut the listing of %q short and gave no way to continue it", query.Prefix)
		}
	}
	return page, nil
}

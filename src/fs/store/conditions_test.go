package store_test

import (
	"context"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"s3mount.dev/fs/fstest"
)

// The table of stores in docs/reference/file-system.md says the same.
func TestWhichConditionsEachStoreIgnores(t *testing.T) {
	want := map[fstest.Store][]string{
		fstest.SeaweedFS: nil,
		fstest.MinIO:     {"copy If-None-Match", "delete If-Match", "delete in a batch", "put If-Match of a removed key"},
	}
	fstest.OnEachStore(t, func(t *testing.T, store fstest.Store) {
		b, ctx := fstest.NewBucketOn(t, store), context.Background()
		key, wrong, star := new("k"), new(`"00000000000000000000000000000000"`), new("*")
		put := func(ifMatch, ifNoneMatch *string) {
			_, _ = b.Client.PutObject(ctx, &s3.PutObjectInput{Bucket: &b.Name, Key: key, Body: strings.NewReader("new"), IfMatch: ifMatch, IfNoneMatch: ifNoneMatch})
		}
		complete := func(ifMatch, ifNoneMatch *string) {
			upload, err := b.Client.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &b.Name, Key: key})
			fstest.Must(t, err)
			part, err := b.Client.UploadPart(ctx, &s3.UploadPartInput{Bucket: &b.Name, Key: key, UploadId: upload.UploadId, PartNumber: new(int32(1)), Body: strings.NewReader("new")})
			fstest.Must(t, err)
			_, _ = b.Client.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
				Bucket: &b.Name, Key: key, UploadId: upload.UploadId, IfMatch: ifMatch, IfNoneMatch: ifNoneMatch,
				MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: new(int32(1)), ETag: part.ETag}}},
			})
		}
		copyOver := func(sourceIfMatch, ifNoneMatch *string) {
			_, _ = b.Client.CopyObject(ctx, &s3.CopyObjectInput{Bucket: &b.Name, Key: key, CopySource: new(b.Name + "/source"), CopySourceIfMatch: sourceIfMatch, IfNoneMatch: ifNoneMatch})
		}
		b.Put("source", []byte("new"))
		for name, write := range map[string]func(ifMatch, ifNoneMatch *string){"put": put, "complete": complete, "copy": copyOver} {
			b.Put("k", []byte("old"))
			if write(nil, nil); !holds(b, "new") {
				t.Fatalf("a %s with no condition changed nothing", name)
			}
		}
		requests := map[string]func(){
			"put If-Match":            func() { put(wrong, nil) },
			"put If-None-Match":       func() { put(nil, star) },
			"complete If-Match":       func() { complete(wrong, nil) },
			"complete If-None-Match":  func() { complete(nil, star) },
			"copy If-Match of source": func() { copyOver(wrong, nil) },
			"copy If-None-Match":      func() { copyOver(nil, star) },
			"delete If-Match": func() {
				_, _ = b.Client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &b.Name, Key: key, IfMatch: wrong})
			},
			"delete in a batch": func() {
				_, _ = b.Client.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &b.Name, Delete: &types.Delete{Objects: []types.ObjectIdentifier{{Key: key, ETag: wrong}}}})
			},
			"put If-Match of a removed key": func() {
				b.Delete("k")
				if put(wrong, nil); !holds(b, "new") {
					b.Put("k", []byte("old"))
				}
			},
		}
		var ignored []string
		for _, name := range slices.Sorted(maps.Keys(requests)) {
			b.Put("k", []byte("old"))
			if requests[name](); !holds(b, "old") {
				ignored = append(ignored, name)
			}
		}
		if !slices.Equal(ignored, want[store]) {
			t.Fatalf("the store ignores %q, want %q", ignored, want[store])
		}
	})
}

func holds(b *fstest.Bucket, want string) bool {
	content, _ := b.Get("k")
	return string(content) == want
}

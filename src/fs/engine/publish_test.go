package engine_test

import (
	"context"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

func (r *rig) publish(from, to string) error {
	return unix.Renameat2(unix.AT_FDCWD, r.Path(from), unix.AT_FDCWD, r.Path(to), unix.RENAME_NOREPLACE)
}

func (r *rig) contentType(key string) string {
	r.t.Helper()
	head, err := r.bucket.Client.HeadObject(context.Background(), &s3.HeadObjectInput{Bucket: &r.bucket.Name, Key: &key})
	must(r.t, err)
	return *head.ContentType
}

func TestANameHasOneWinnerWhereCopiesIgnoreConditions(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		size int
		last string
		cost requests
	}{
		"empty": {0, "PutObject", requests{"HeadObject": 2, "PutObject": 1}},
		"small": {10, "PutObject", requests{"HeadObject": 1, "GetObject": 1, "PutObject": 1}},
		"large": {part + 1, "CompleteMultipartUpload", requests{"HeadObject": 3, "CreateMultipartUpload": 1, "UploadPartCopy": 2, "CompleteMultipartUpload": 1}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			content := string(random(1, c.size))
			_, err := r.bucket.Client.PutObject(context.Background(), &s3.PutObjectInput{
				Bucket: &r.bucket.Name, Key: new("a"), Body: strings.NewReader(content), ContentType: new("text/csv"),
			})
			must(t, err)
			rival := func() {
				if _, shown := r.bucket.Get("taken"); shown {
					t.Error("the name shows before it is published")
				}
				r.put("taken", "theirs")
			}
			r.proxy.Once("CopyObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
				rival()
				r.bucket.IgnoreConditions(w, req, store)
			})
			r.before(c.last, rival)
			fails(t, r.publish("a", "taken"), syscall.EEXIST)
			r.stored("taken", "theirs")

			c.cost["ListObjectsV2"], c.cost["DeleteObject"] = 1, 1
			r.costs(c.cost, func() { must(t, r.publish("a", "free")) })
			r.stored("free", content)
			same(t, []byte(r.contentType("free")), []byte("text/csv"))
			r.bucket.HoldsOnly("free", "taken")
			r.noUploads()
		})
	}
}

func TestANameIsPublishedWhereTheStoreCannotCopyParts(t *testing.T) {
	t.Parallel()
	r := newKMSRig(t)
	key, content := r.newKey(), string(random(1, part+1))
	r.update(withKey(key, true))
	must(t, r.write("a", content))
	must(t, r.publish("a", "b"))
	r.stored("b", content)
	r.encrypted("b", "aws:kms", key)
	r.bucket.HoldsOnly("b")
	r.noUploads()
}

func TestARetriedRenameDoesNotTakeAnIdenticalFileForItsOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a", "same")
	for _, operation := range []string{"CopyObject", "PutObject"} {
		r.proxy.Once(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			r.put("b", "same")
			fstest.Reset(w, req, store)
		})
	}
	fails(t, r.publish("a", "b"), syscall.EEXIST)
	r.bucket.HoldsOnly("a", "b")
}

func TestAPublishedFileKeepsItsTags(t *testing.T) {
	t.Parallel()
	for name, size := range map[string]int{"empty": 0, "small": 10, "large": part + 1} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			_, err := r.bucket.Client.PutObject(context.Background(), &s3.PutObjectInput{
				Bucket: &r.bucket.Name, Key: new("a"), Body: strings.NewReader(strings.Repeat("x", size)), Tagging: new("keep=7%20years%2B"),
			})
			must(t, err)
			must(t, r.publish("a", "b"))
			out, err := r.bucket.Client.GetObjectTagging(context.Background(), &s3.GetObjectTaggingInput{Bucket: &r.bucket.Name, Key: new("b")})
			must(t, err)
			if tags := out.TagSet; len(tags) != 1 || *tags[0].Key != "keep" || *tags[0].Value != "7 years+" {
				t.Fatalf("got %d tags, want only keep=7 years+", len(tags))
			}
		})
	}
}

// Package fstest gives tests a bucket, a proxy that injects faults, and a real
// FUSE mount. It needs root and the store of `scripts/run with-store`.
package fstest

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"

	"s3mount.dev/fs/engine"
)

// Bucket belongs to one test. Its methods go straight to the store, and fail the test on an error.
type Bucket struct {
	Name   string
	Store  Store
	Client *s3.Client

	t         testing.TB
	transport *http.Transport
	caBundle  string
	// own is set where this is only a prefix of the user's bucket.
	own *engine.Settings
}

// NewBucket makes a bucket on the default store.
func NewBucket(t testing.TB) *Bucket {
	t.Helper()
	return NewBucketOn(t, DefaultStore(t))
}

// NewBucketOn makes a bucket that is removed when the test ends.
func NewBucketOn(t testing.TB, store Store) *Bucket {
	t.Helper()
	if own := Own(t); own != nil {
		return own.newPrefix(t)
	}
	for _, name := range []string{string(store), "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION", "AWS_CA_BUNDLE"} {
		if os.Getenv(name) == "" {
			t.Fatalf("%s is not set: run the tests under `scripts/run with-store --`", name)
		}
	}
	pem, err := os.ReadFile(os.Getenv("AWS_CA_BUNDLE"))
	Must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	b := &Bucket{
		Name: "test-" + strings.ToLower(rand.Text()), Store: store, t: t, caBundle: string(pem),
		transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableCompression: true, MaxIdleConnsPerHost: 64},
	}
	s := b.Settings()
	b.Client = s3.New(s3.Options{
		Region: s.Region, BaseEndpoint: &s.Endpoint, UsePathStyle: true, HTTPClient: &http.Client{Transport: b.transport},
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: s.Credentials.AccessKeyID, SecretAccessKey: s.Credentials.SecretAccessKey}, nil
		}),
	})
	_, err = b.Client.CreateBucket(context.Background(), &s3.CreateBucketInput{Bucket: &b.Name})
	Must(t, err)
	t.Cleanup(b.remove)
	return b
}

// remove matters although the store is temporary: each bucket takes some of its few volumes.
func (b *Bucket) remove() {
	defer b.transport.CloseIdleConnections()
	ctx := context.Background()
	if _, err := b.Client.DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: &b.Name}); err == nil {
		return
	}
	for _, key := range b.Keys() {
		b.Delete(key)
	}
	if _, err := b.Client.DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: &b.Name}); err != nil {
		b.t.Logf("bucket %s stays: %v", b.Name, err)
	}
}

// Settings mount the whole bucket.
func (b *Bucket) Settings() engine.Settings {
	if b.own != nil {
		return *b.own
	}
	return engine.Settings{
		Bucket: b.Name, Region: os.Getenv("AWS_REGION"), Endpoint: os.Getenv(string(b.Store)), PathStyle: true, CABundle: b.caBundle,
		Credentials: &engine.Credentials{AccessKeyID: os.Getenv("AWS_ACCESS_KEY_ID"), SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY")},
	}
}

// KeepVersions turns versioning on, and has the versions removed when the test ends.
func (b *Bucket) KeepVersions() {
	b.t.Helper()
	ctx := context.Background()
	_, err := b.Client.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{
		Bucket: &b.Name, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	Must(b.t, err)
	b.t.Cleanup(func() {
		out, err := b.Client.ListObjectVersions(ctx, &s3.ListObjectVersionsInput{Bucket: &b.Name})
		Must(b.t, err)
		remove := func(key, version *string) {
			_, err := b.Client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &b.Name, Key: key, VersionId: version})
			Must(b.t, err)
		}
		for _, v := range out.Versions {
			remove(v.Key, v.VersionId)
		}
		for _, v := range out.DeleteMarkers {
			remove(v.Key, v.VersionId)
		}
	})
}

// Put stores an object.
func (b *Bucket) Put(key string, content []byte) {
	b.t.Helper()
	_, err := b.Client.PutObject(context.Background(), &s3.PutObjectInput{Bucket: &b.Name, Key: &key, Body: bytes.NewReader(content)})
	Must(b.t, err)
}

// Get returns an object's content, and whether there is one.
func (b *Bucket) Get(key string) ([]byte, bool) {
	b.t.Helper()
	out, err := b.Client.GetObject(context.Background(), &s3.GetObjectInput{Bucket: &b.Name, Key: &key})
	if _, missing := errors.AsType[*types.NoSuchKey](err); missing {
		return nil, false
	}
	Must(b.t, err)
	defer out.Body.Close()
	content, err := io.ReadAll(out.Body)
	Must(b.t, err)
	return content, true
}

// Delete removes an object.
func (b *Bucket) Delete(key string) {
	b.t.Helper()
	_, err := b.Client.DeleteObject(context.Background(), &s3.DeleteObjectInput{Bucket: &b.Name, Key: &key})
	Must(b.t, err)
}

// Keys returns every key, sorted.
func (b *Bucket) Keys() []string {
	b.t.Helper()
	var keys []string
	input := &s3.ListObjectsV2Input{Bucket: &b.Name, EncodingType: types.EncodingTypeUrl}
	for pages := s3.NewListObjectsV2Paginator(b.Client, input); pages.HasMorePages(); {
		page, err := pages.NextPage(context.Background())
		Must(b.t, err)
		for _, object := range page.Contents {
			key := *object.Key
			if page.EncodingType == types.EncodingTypeUrl {
				key, err = url.QueryUnescape(key)
				Must(b.t, err)
			}
			keys = append(keys, strings.TrimPrefix(key, b.Settings().Prefix))
		}
	}
	slices.Sort(keys)
	return keys
}

// Uploads returns the keys of unfinished multipart uploads.
func (b *Bucket) Uploads() []string {
	b.t.Helper()
	out, err := b.Client.ListMultipartUploads(context.Background(), &s3.ListMultipartUploadsInput{Bucket: &b.Name})
	Must(b.t, err)
	var keys []string
	for _, upload := range out.Uploads {
		key, ours := strings.CutPrefix(*upload.Key, b.Settings().Prefix)
		if !ours {
			continue
		}
		// MinIO lists the uploads of every bucket.
		_, err := b.Client.ListParts(context.Background(), &s3.ListPartsInput{Bucket: &b.Name, Key: &key, UploadId: upload.UploadId})
		if answer, ok := errors.AsType[smithy.APIError](err); b.Store != MinIO || !ok || answer.ErrorCode() != "NoSuchUpload" {
			keys = append(keys, key)
		}
	}
	return keys
}

// Holds fails the test unless the object has exactly this content.
func (b *Bucket) Holds(key string, want []byte) {
	b.t.Helper()
	got, ok := b.Get(key)
	if !ok {
		b.t.Fatalf("%s is not in the bucket, which holds %q", key, b.Keys())
	}
	Same(b.t, got, want)
}

// HoldsOnly fails the test unless the bucket has exactly these keys, given in order.
func (b *Bucket) HoldsOnly(want ...string) {
	b.t.Helper()
	if got := b.Keys(); !slices.Equal(got, want) {
		b.t.Fatalf("the bucket holds %q, want %q", got, want)
	}
}

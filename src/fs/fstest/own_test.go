package fstest

import (
	"context"
	"net/http/httptest"
	"net/http/httputil"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"s3mount.dev/fs/engine"
)

func TestAPrefixStandsInForABucket(t *testing.T) {
	whole := NewBucket(t)
	whole.Put("a", []byte("theirs"))
	own := OwnBucket{Settings: whole.Settings()}
	own.Settings.Prefix = "run/"
	b, ctx := own.newPrefix(t), context.Background()

	b.Put("a", []byte("ours"))
	_, err := b.Client.CopyObject(ctx, &s3.CopyObjectInput{Bucket: &b.Name, Key: new("b"), CopySource: new(b.Name + "/a")})
	Must(t, err)
	_, err = b.Client.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &b.Name, Delete: &types.Delete{Objects: []types.ObjectIdentifier{{Key: new("a")}}}})
	Must(t, err)
	b.HoldsOnly("b")
	b.Holds("b", []byte("ours"))
	whole.HoldsOnly("a", b.Settings().Prefix+"b")
	whole.Holds("a", []byte("theirs"))

	if _, err := b.Client.DeleteBucketTagging(ctx, &s3.DeleteBucketTaggingInput{Bucket: &b.Name}); err == nil || !strings.Contains(err.Error(), "outside the prefix") {
		t.Fatalf("a request about the whole bucket gave %v, want a refusal", err)
	}
}

// No request is sent.
func TestTheProxyAddressesAmazonS3ByTheBucketsHost(t *testing.T) {
	keys := &engine.Credentials{AccessKeyID: "id", SecretAccessKey: "secret", SessionToken: "token"}
	b := (&OwnBucket{Settings: engine.Settings{Bucket: "acme", Prefix: "run/", Region: "eu-west-1", Credentials: keys}}).newPrefix(t)
	for from, want := range map[string]string{"/acme/run/a%2Bb?uploadId=1": "/run/a%2Bb?uploadId=1", "/acme?list-type=2": "/?list-type=2"} {
		in := httptest.NewRequest("GET", from, nil)
		r := &httputil.ProxyRequest{In: in, Out: in.Clone(in.Context())}
		b.readdress(r)
		Same(t, []byte(r.Out.URL.Scheme+"://"+r.Out.Host+r.Out.URL.RequestURI()), []byte("https://acme.s3.eu-west-1.amazonaws.com"+want))
		Same(t, []byte(r.Out.Header.Get("X-Amz-Security-Token")), []byte("token"))
	}
}

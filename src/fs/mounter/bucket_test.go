package mounter_test

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"s3mount.dev/fs/mounter"
)

// bucket is a test's own part of the store.
type bucket struct {
	t          *testing.T
	name, root string
	ca         []byte
	client     *s3.Client
}

func newBucket(t *testing.T) *bucket {
	if os.Getenv("S3_ENDPOINT") == "" {
		t.Fatal("these tests need a store: run them under `scripts/run with-store --`")
	}
	ca, err := os.ReadFile(os.Getenv("AWS_CA_BUNDLE"))
	check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(ca)
	b := &bucket{t: t, name: "mounter-tests", root: rand.Text() + "/", ca: ca, client: s3.New(s3.Options{
		Region: os.Getenv("AWS_REGION"), BaseEndpoint: aws.String(os.Getenv("S3_ENDPOINT")), UsePathStyle: true,
		HTTPClient: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}},
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: os.Getenv("AWS_ACCESS_KEY_ID"), SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY")}, nil
		}),
	})}
	if _, err := b.client.HeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: &b.name}); err != nil {
		_, err = b.client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &b.name})
		check(t, err)
	}
	return b
}

func (b *bucket) put(key, content string) {
	_, err := b.client.PutObject(b.t.Context(), &s3.PutObjectInput{Bucket: &b.name, Key: aws.String(b.root + key), Body: strings.NewReader(content)})
	check(b.t, err)
}

func (b *bucket) get(key string) string {
	b.t.Helper()
	object, err := b.client.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: &b.name, Key: aws.String(b.root + key)})
	check(b.t, err)
	defer object.Body.Close()
	content, err := io.ReadAll(object.Body)
	check(b.t, err)
	return string(content)
}

// mount gives a mount of prefix, with an id that follows the prefix. more holds names and values of settings.
func (b *bucket) mount(path, prefix string, more ...any) mounter.Mount {
	settings := map[string]any{
		"bucket": b.name, "prefix": b.root + prefix, "region": os.Getenv("AWS_REGION"),
		"endpoint": os.Getenv("S3_ENDPOINT"), "pathStyle": true, "caBundle": string(b.ca), "readOnly": false,
		"credentials": map[string]string{"accessKeyId": os.Getenv("AWS_ACCESS_KEY_ID"), "secretAccessKey": os.Getenv("AWS_SECRET_ACCESS_KEY")},
	}
	for i := 0; i < len(more); i += 2 {
		settings[more[i].(string)] = more[i+1]
	}
	encoded, err := json.Marshal(settings)
	check(b.t, err)
	return mounter.Mount{Path: path, ID: "id-" + prefix, Settings: encoded}
}

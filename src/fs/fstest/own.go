package fstest

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/middleware"

	"s3mount.dev/fs/engine"
)

// OwnBucket is the user's bucket, as `npm run test:aws` describes it. In it a
// test gets a prefix in place of a bucket, and the command removes them all.
type OwnBucket struct {
	Settings engine.Settings
	// KMSKey is an ARN, or empty.
	KMSKey string
}

// Own returns nil unless this is `npm run test:aws`.
func Own(t testing.TB) *OwnBucket {
	t.Helper()
	path := os.Getenv("S3MOUNT_OWN_BUCKET")
	if path == "" {
		return nil
	}
	text, err := os.ReadFile(path)
	Must(t, err)
	own := &OwnBucket{}
	Must(t, json.Unmarshal(text, own))
	if own.Settings.Prefix == "" {
		t.Fatalf("%s names no prefix", path)
	}
	return own
}

func (o *OwnBucket) newPrefix(t testing.TB) *Bucket {
	roots, err := x509.SystemCertPool()
	Must(t, err)
	roots.AppendCertsFromPEM([]byte(o.Settings.CABundle))
	s := o.Settings
	s.Prefix += strings.ToLower(rand.Text()[:8]) + "/"
	b := &Bucket{
		Name: s.Bucket, Store: DefaultStore(t), t: t, own: &s,
		transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableCompression: true, MaxIdleConnsPerHost: 64},
	}
	t.Cleanup(b.transport.CloseIdleConnections)
	b.Client = s3.New(s3.Options{
		Region: s.Region, BaseEndpoint: endpointOf(s), UsePathStyle: s.PathStyle, HTTPClient: &http.Client{Transport: b.transport},
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return credentialsOf(s), nil }),
		APIOptions:  []func(*middleware.Stack) error{b.stayUnderPrefix},
	})
	return b
}

func endpointOf(s engine.Settings) *string {
	if s.Endpoint == "" {
		return nil
	}
	return &s.Endpoint
}

func credentialsOf(s engine.Settings) aws.Credentials {
	return aws.Credentials{AccessKeyID: s.Credentials.AccessKeyID, SecretAccessKey: s.Credentials.SecretAccessKey, SessionToken: s.Credentials.SessionToken}
}

func (b *Bucket) stayUnderPrefix(stack *middleware.Stack) error {
	move := func(ctx context.Context, in middleware.InitializeInput, next middleware.InitializeHandler) (_ middleware.InitializeOutput, _ middleware.Metadata, err error) {
		if in.Parameters, err = b.underPrefix(in.Parameters); err != nil {
			return middleware.InitializeOutput{}, middleware.Metadata{}, err
		}
		return next.HandleInitialize(ctx, in)
	}
	return stack.Initialize.Add(middleware.InitializeMiddlewareFunc("StayUnderPrefix", move), middleware.Before)
}

// underPrefix returns a copy of a request's input in which every key is under
// the test's prefix. It refuses a request that is about the whole bucket.
func (b *Bucket) underPrefix(input any) (any, error) {
	copied := reflect.New(reflect.TypeOf(input).Elem())
	copied.Elem().Set(reflect.ValueOf(input).Elem())
	moved := func(key *string) *string { return new(b.own.Prefix + aws.ToString(key)) }
	switch in := copied.Interface().(type) {
	case *s3.ListObjectsV2Input:
		in.Prefix = moved(in.Prefix)
	case *s3.ListMultipartUploadsInput:
		// MinIO takes a prefix for a whole key.
		if b.Store != MinIO {
			in.Prefix = moved(in.Prefix)
		}
	case *s3.CopyObjectInput:
		in.Key, in.CopySource = moved(in.Key), new(b.Name+"/"+b.own.Prefix+strings.TrimPrefix(*in.CopySource, b.Name+"/"))
	case *s3.DeleteObjectsInput:
		in.Delete = new(*in.Delete)
		in.Delete.Objects = slices.Clone(in.Delete.Objects)
		for i, object := range in.Delete.Objects {
			in.Delete.Objects[i].Key = moved(object.Key)
		}
	default:
		key := copied.Elem().FieldByName("Key")
		if !key.IsValid() || copied.Elem().FieldByName("CopySource").IsValid() {
			return nil, fmt.Errorf("%T would reach outside the prefix, so this test cannot run on your own bucket", input)
		}
		key.Set(reflect.ValueOf(moved(key.Interface().(*string))))
	}
	return copied.Interface(), nil
}

// readdress turns a path-style request to the proxy into one that the user's
// store takes. Amazon S3 goes by the Host header, so it must be signed anew.
func (b *Bucket) readdress(r *httputil.ProxyRequest) {
	s := b.Settings()
	endpoint, err := s3.NewDefaultEndpointResolverV2().ResolveEndpoint(r.In.Context(), s3.EndpointParameters{
		Bucket: &s.Bucket, Region: &s.Region, Endpoint: endpointOf(s), ForcePathStyle: &s.PathStyle,
	})
	if err == nil {
		r.Out.URL, err = url.Parse(endpoint.URI.String() + strings.TrimPrefix(r.In.URL.RequestURI(), "/"+b.Name))
	}
	if err != nil {
		b.t.Error(err)
		panic(http.ErrAbortHandler)
	}
	r.Out.Host = r.Out.URL.Host
	b.sign(r.Out)
}

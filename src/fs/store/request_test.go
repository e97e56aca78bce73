package store_test

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

// requestsOf configures s, and returns one request of each kind.
func requestsOf(t *testing.T, s *store.Store, adjust func(*store.Config)) (requests []*http.Request) {
	t.Helper()
	c := config(func(w http.ResponseWriter, r *http.Request) {
		requests = append(requests, r)
		accept(w, r)
	})
	adjust(&c)
	s.Configure(c)
	fstest.Must(t, everyRequest(s))
	copies := slices.DeleteFunc(slices.Clone(requests), func(r *http.Request) bool { return r.Header.Get("X-Amz-Copy-Source") == "" })
	if len(requests) != requestKinds || len(copies) != copyKinds {
		t.Fatalf("got %d requests with %d copies, want %d with %d", len(requests), len(copies), requestKinds, copyKinds)
	}
	return requests
}

func TestPayerAndOwnerAreSignedOnEveryRequest(t *testing.T) {
	s := store.New(config(accept))
	signedHeaders := regexp.MustCompile(`SignedHeaders=([^,]*)`)
	for _, step := range []struct{ payer, owner string }{{"requester", "111122223333"}, {"", "444455556666"}, {"requester", ""}, {"", ""}} {
		for _, r := range requestsOf(t, s, func(c *store.Config) { c.RequesterPays, c.ExpectedOwner = step.payer != "", step.owner }) {
			want := map[string]string{"x-amz-request-payer": step.payer, "x-amz-expected-bucket-owner": step.owner, "x-amz-source-expected-bucket-owner": ""}
			if r.Header.Get("X-Amz-Copy-Source") != "" {
				want["x-amz-source-expected-bucket-owner"] = step.owner
			}
			signed := strings.Split(signedHeaders.FindStringSubmatch(r.Header.Get("Authorization"))[1], ";")
			for name, value := range want {
				if r.Header.Get(name) != value || slices.Contains(signed, name) != (value != "") {
					t.Errorf("%s %s has %s %q and signs %q, want %q", r.Method, r.URL, name, r.Header.Get(name), signed, value)
				}
			}
		}
	}
}

func TestEveryRequestHasItsAddressAndSigningRegion(t *testing.T) {
	const point = ":111122223333:accesspoint/sales"
	for _, want := range []struct{ bucket, region, url, signed, source string }{
		{"data", "eu-west-1", "data.s3.eu-west-1.amazonaws.com/", "eu-west-1", "/a b"},
		{"my.data", "eu-west-1", "s3.eu-west-1.amazonaws.com/my.data", "eu-west-1", "/a b"},
		{"data", "cn-north-1", "data.s3.cn-north-1.amazonaws.com.cn/", "cn-north-1", "/a b"},
		{"my.data", "cn-north-1", "s3.cn-north-1.amazonaws.com.cn/my.data", "cn-north-1", "/a b"},
		{"data", "us-gov-west-1", "data.s3.us-gov-west-1.amazonaws.com/", "us-gov-west-1", "/a b"},
		{"arn:aws:s3:eu-west-1" + point, "us-east-1", "sales-111122223333.s3-accesspoint.eu-west-1.amazonaws.com/", "eu-west-1", "/object/a b"},
		{"arn:aws-cn:s3:cn-north-1" + point, "us-east-1", "sales-111122223333.s3-accesspoint.cn-north-1.amazonaws.com.cn/", "cn-north-1", "/object/a b"},
		{"arn:aws-us-gov:s3:us-gov-east-1" + point, "us-gov-east-1", "sales-111122223333.s3-accesspoint.us-gov-east-1.amazonaws.com/", "us-gov-east-1", "/object/a b"},
	} {
		fstest.Must(t, store.CheckAccessPoint(want.bucket, false))
		address := regexp.MustCompile(`^https://` + regexp.QuoteMeta(want.url) + `/?(a%20b|c)?(\?|$)`)
		for _, r := range requestsOf(t, store.New(config(accept)), func(c *store.Config) { c.Bucket, c.Region = want.bucket, want.region }) {
			if signature := r.Header.Get("Authorization"); !address.MatchString(r.URL.String()) || !strings.Contains(signature, "/"+want.signed+"/s3/aws4_request") {
				t.Errorf("%s %s has %s, want %+v", r.Method, r.URL, signature, want)
			}
			escaped := r.Header.Get("X-Amz-Copy-Source")
			if source, _ := url.PathUnescape(escaped); escaped != "" && (source != want.bucket+want.source || strings.Contains(escaped, " ")) {
				t.Errorf("the copy source is %s, want %s escaped", escaped, want.bucket+want.source)
			}
		}
	}
}

func TestAcceptEncodingIsSentButNotSigned(t *testing.T) {
	for _, r := range requestsOf(t, store.New(config(accept)), func(*store.Config) {}) {
		if signature := r.Header.Get("Authorization"); r.Header.Get("Accept-Encoding") != "identity" || strings.Contains(signature, "accept-encoding") {
			t.Errorf("%s %s accepts %q and has %s", r.Method, r.URL, r.Header.Get("Accept-Encoding"), signature)
		}
	}
}

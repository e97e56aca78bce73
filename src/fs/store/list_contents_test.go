package store_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"testing"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

func listingOf(document string) (store.Page, error) {
	c := config(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, document) })
	c.RetryFor = 0
	return store.New(c).List(context.Background(), store.Query{})
}

func TestAListingReadsAsTheSDKReadsIt(t *testing.T) {
	const first = `<Contents><Key>a+b%2B</Key><LastModified>2026-03-04T05:06:07.000Z</LastModified><ETag>&quot;1&quot;</ETag>` +
		`<ChecksumAlgorithm>CRC32</ChecksumAlgorithm><ChecksumType>FULL_OBJECT</ChecksumType><Size>7</Size>` +
		`<Owner><ID>1</ID></Owner><StorageClass>GLACIER</StorageClass></Contents>`
	for _, second := range []string{
		"",
		"\n <Contents>\n  <Key> b </Key>\n  <ETag>&#34;2&#34;</ETag>\n </Contents>\n",
		"<Contents><Key>b&amp;quot;&lt;&#xA;</Key></Contents>",
		"<Contents><Key><![CDATA[b</Key>]]></Key></Contents>",
		"<Contents><Key>b\r\n</Key></Contents>",
		"<Contents><Key>b</Key><ETag/><Size></Size></Contents>",
		"<Contents><UserMetadata><Key>no</Key></UserMetadata><key>b</key></Contents>",
		`<Contents id="1"><Key>b</Key></Contents><Contents><Key>c</Key></Contents>`,
		"<Contents><Key>b</Key><Size>x</Size></Contents>",
		"<Contents><Key>b</Key><Size>1</Contents>",
		"<Contents><</Contents>",
		"<Contents><Key>b</Key>",
	} {
		const document = `<ListBucketResult>%s<EncodingType>url</EncodingType>%s<CommonPrefixes><Prefix>d/</Prefix></CommonPrefixes></ListBucketResult>`
		got, err := listingOf(fmt.Sprintf(document, "", first+second))
		// A comment leaves the whole answer to the SDK.
		want, wantErr := listingOf(fmt.Sprintf(document, "<!-- -->", first+second))
		if (err == nil) != (wantErr == nil) || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v and %v, want %+v and %v", second, got, err, want, wantErr)
		}
		if second == "" {
			if fstest.Must(t, err); got.Objects[0].Key != "a b+" || got.Objects[0].Size != 7 {
				t.Errorf("got %+v", got)
			}
		}
	}
}

func TestAListingThatEndsEarlyIsNoShorterListing(t *testing.T) {
	if page, err := listingOf("<ListBucketResult><Contents><Key>a</Key></Contents>"); err == nil {
		t.Fatalf("got %+v", page)
	}
}

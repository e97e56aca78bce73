package fstest

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

var (
	etagElement   = regexp.MustCompile(`<ETag>(.*?)</ETag>`)
	keyElement    = regexp.MustCompile(`<Key>(.*?)</Key>`)
	listedElement = regexp.MustCompile(`(?s)<Contents>.*?</Contents>`)
)

// opaqueETags stands in for AWS under KMS, where an ETag is no digest: each
// write and each copy gets a new one, even of the same bytes.
type opaqueETags struct {
	bucket *Bucket
	store  http.Handler

	mu     sync.Mutex        // held across a request, so that a write and its count are one step
	writes map[string]int    // by key
	real   map[string]string // by opaque ETag
}

// HideETags gives every version of an object an ETag of its own. Call it before the first request.
func (p *Proxy) HideETags() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.store = &opaqueETags{bucket: p.bucket, store: p.store, writes: map[string]int{}, real: map[string]string{}}
}

func (o *opaqueETags) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The ETags of parts are only handed back.
	if operation(r) == "UploadPart" {
		o.store.ServeHTTP(w, r)
		return
	}
	answer := o.answer(r)
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = w.Write(answer.Body.Bytes())
}

func (o *opaqueETags) answer(r *http.Request) *httptest.ResponseRecorder {
	o.mu.Lock()
	defer o.mu.Unlock()
	key := strings.TrimPrefix(r.URL.Path, "/"+o.bucket.Name+"/")
	source, _ := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source"))
	o.reveal(r, "If-Match", key)
	o.reveal(r, "X-Amz-Copy-Source-If-Match", strings.TrimPrefix(source, o.bucket.Name+"/"))
	o.bucket.sign(r)
	answer := httptest.NewRecorder()
	o.store.ServeHTTP(answer, r)
	if answer.Code >= 300 {
		return answer
	}
	setBody := func(body string) {
		answer.Body = bytes.NewBufferString(body)
		answer.Header().Set("Content-Length", strconv.Itoa(len(body)))
	}
	switch operation(r) {
	case "PutObject":
		o.writes[key]++
	case "CopyObject", "CompleteMultipartUpload":
		o.writes[key]++
		setBody(o.hideInXML(key, answer.Body.String()))
	case "ListObjectsV2":
		encoded := strings.Contains(answer.Body.String(), "<EncodingType>url<")
		setBody(listedElement.ReplaceAllStringFunc(answer.Body.String(), func(listed string) string {
			key := html.UnescapeString(keyElement.FindStringSubmatch(listed)[1])
			if encoded {
				key, _ = url.QueryUnescape(key)
			}
			return o.hideInXML(key, listed)
		}))
	}
	if etag := answer.Header().Get("ETag"); etag != "" {
		answer.Header().Set("ETag", o.hide(key, etag))
	}
	return answer
}

func (o *opaqueETags) hide(key, etag string) string {
	etag = `"` + strings.Trim(etag, `"`) + `"`
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %d %s", key, o.writes[key], etag))
	opaque := fmt.Sprintf(`"%x"`, sum[:16])
	o.real[opaque] = etag
	return opaque
}

func (o *opaqueETags) hideInXML(key, text string) string {
	return etagElement.ReplaceAllStringFunc(text, func(element string) string {
		return "<ETag>" + o.hide(key, html.UnescapeString(etagElement.FindStringSubmatch(element)[1])) + "</ETag>"
	})
}

// reveal leaves an outdated ETag as it is, which then matches nothing.
func (o *opaqueETags) reveal(r *http.Request, header, key string) {
	if etag, known := o.real[r.Header.Get(header)]; known && o.hide(key, etag) == r.Header.Get(header) {
		r.Header.Set(header, etag)
	}
}

// sign is needed because conditions are signed headers.
func (b *Bucket) sign(r *http.Request) {
	s := b.Settings()
	signer := v4.NewSigner(func(options *v4.SignerOptions) { options.DisableURIPathEscaping = true })
	if err := signer.SignHTTP(r.Context(), credentialsOf(s), r, r.Header.Get("X-Amz-Content-Sha256"), "s3", s.Region, time.Now()); err != nil {
		b.t.Error(err)
	}
}

package fstest

import (
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync"
	"sync/atomic"

	"s3mount.dev/fs/engine"
)

// Fault handles a request in the store's place. It may pass it on to store.
type Fault func(w http.ResponseWriter, r *http.Request, store http.Handler)

// Proxy stands between a mount and the store, to count requests and break them.
type Proxy struct {
	bucket *Bucket
	url    string

	mu       sync.Mutex
	store    http.Handler
	faults   map[string]Fault
	requests map[string]int
	fetched  int64
}

// NewProxy listens on loopback until the test ends.
func (b *Bucket) NewProxy() *Proxy {
	target, err := url.Parse(b.Settings().Endpoint)
	Must(b.t, err)
	p := &Proxy{bucket: b, faults: map[string]Fault{}, requests: map[string]int{}}
	// The Host header stays, since it is signed.
	rewrite := func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = target.Scheme, target.Host }
	if b.own != nil {
		rewrite = b.readdress
	}
	p.store = &httputil.ReverseProxy{
		Rewrite:   rewrite,
		Transport: b.transport,
		ErrorLog:  log.New(io.Discard, "", 0),
		ModifyResponse: func(response *http.Response) error {
			if operation(response.Request) == "GetObject" {
				p.mu.Lock()
				defer p.mu.Unlock()
				p.fetched += response.ContentLength
			}
			return nil
		},
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		p.requests[operation(r)]++
		fault, store := p.faults[operation(r)], p.store
		p.mu.Unlock()
		if fault == nil {
			store.ServeHTTP(w, r)
		} else {
			fault(w, r, store)
		}
	}))
	b.t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	p.url = server.URL
	return p
}

// Settings mount the whole bucket through the proxy.
func (p *Proxy) Settings() engine.Settings {
	s := p.bucket.Settings()
	s.Endpoint, s.PathStyle = p.url, true
	return s
}

// On gives fault every request of an operation, named as in S3's API. nil ends it.
func (p *Proxy) On(operation string, fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults[operation] = fault
}

// Once gives fault the next request of an operation.
func (p *Proxy) Once(operation string, fault Fault) {
	var used atomic.Bool
	p.On(operation, func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if used.Swap(true) {
			store.ServeHTTP(w, r)
		} else {
			fault(w, r, store)
		}
	})
}

// Take returns the requests by operation, and the bytes of objects fetched, since the last call.
func (p *Proxy) Take() (requests map[string]int, fetched int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	requests, fetched = p.requests, p.fetched
	p.requests, p.fetched = map[string]int{}, 0
	return requests, fetched
}

func operation(r *http.Request) string {
	query := r.URL.Query()
	copying, multipart := r.Header.Get("X-Amz-Copy-Source") != "", query.Has("uploadId")
	switch {
	case query.Has("list-type"):
		return "ListObjectsV2"
	case query.Has("delete"):
		return "DeleteObjects"
	case query.Has("tagging"):
		return "GetObjectTagging"
	case query.Has("uploads"):
		return "CreateMultipartUpload"
	case multipart && copying:
		return "UploadPartCopy"
	case multipart:
		return map[string]string{"PUT": "UploadPart", "POST": "CompleteMultipartUpload", "DELETE": "AbortMultipartUpload"}[r.Method]
	case copying:
		return "CopyObject"
	}
	return map[string]string{"GET": "GetObject", "HEAD": "HeadObject", "PUT": "PutObject", "DELETE": "DeleteObject"}[r.Method]
}

// Refuse answers with an S3 error.
func Refuse(status int, code, message string) Fault {
	return func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(status)
		fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
	}
}

// LoseAnswer lets the store carry the request out, and then breaks the connection.
func LoseAnswer(_ http.ResponseWriter, r *http.Request, store http.Handler) {
	store.ServeHTTP(httptest.NewRecorder(), r)
	panic(http.ErrAbortHandler)
}

// CutShort breaks the connection halfway through the answer's body.
func CutShort(w http.ResponseWriter, r *http.Request, store http.Handler) {
	answer := httptest.NewRecorder()
	store.ServeHTTP(answer, r)
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = w.Write(answer.Body.Next(answer.Body.Len() / 2))
	_ = http.NewResponseController(w).Flush()
	panic(http.ErrAbortHandler)
}

// Hang never answers.
func Hang(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
	_, _ = io.Copy(io.Discard, r.Body)
	<-r.Context().Done()
}

// Reset breaks the connection before the store hears of the request.
func Reset(http.ResponseWriter, *http.Request, http.Handler) {
	panic(http.ErrAbortHandler)
}

// IgnoreConditions is a Fault that drops If-Match and If-None-Match, as MinIO does on a copy and a DELETE.
func (b *Bucket) IgnoreConditions(w http.ResponseWriter, r *http.Request, store http.Handler) {
	r.Header.Del("If-Match")
	r.Header.Del("If-None-Match")
	b.sign(r)
	store.ServeHTTP(w, r)
}

package store_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"s3mount.dev/fs/store"
)

// offline answers in the network's place, so nothing is sent.
type offline http.HandlerFunc

func (o offline) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	o(w, r)
	return w.Result(), nil
}

func config(answer offline) store.Config {
	return store.Config{
		Bucket: "data", Region: "eu-west-1", Credentials: credentials("old"), Conditional: true, Checksums: true,
		RetryFor: time.Minute, RenewalWait: 5 * time.Second, HTTP: &http.Client{Transport: answer},
	}
}

func credentials(id string) *store.Credentials {
	return &store.Credentials{AccessKeyID: id, SecretAccessKey: "secret-" + id}
}

// accept gives an answer that suits every operation.
func accept(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("ETag", `"e"`)
	_, _ = io.WriteString(w, `<Result><ETag>"e"</ETag><UploadId>u</UploadId><Deleted><Key>a b</Key></Deleted><Deleted><Key>c</Key></Deleted></Result>`)
}

func refuse(w http.ResponseWriter, r *http.Request, status int, code string) {
	w.WriteHeader(status)
	if r.Method != http.MethodHead {
		_, _ = io.WriteString(w, "<Error><Code>"+code+"</Code></Error>")
	}
}

var (
	ctx    = context.Background()
	object = store.Object{Key: "a b", ETag: `"e"`, Size: 1}
)

// The requests of everyRequest, and how many of them are copies.
const requestKinds, copyKinds = 12, 2

// everyRequest makes each kind of request once.
func everyRequest(s *store.Store) error {
	upload, err := s.Begin(ctx, "c", nil)
	if err != nil {
		return err
	}
	content := io.NewSectionReader(strings.NewReader("x"), 0, 1)
	var failures []error
	note := func(_ any, err error) { failures = append(failures, err) }
	note(s.List(ctx, store.Query{}))
	note(s.Head(ctx, object.Key))
	note(io.ReadAll(s.Range(ctx, object, 0, 1)))
	note(s.Put(ctx, "c", content, nil, store.Condition{}))
	note(s.Copy(ctx, object, "c", store.Condition{}))
	note(upload.Put(ctx, 0, content))
	note(upload.Copy(ctx, 1, object, 0, 1))
	note(upload.Complete(ctx, nil, 2, store.Condition{}))
	note(nil, upload.Abort())
	note(nil, s.Delete(ctx, store.Object{Key: "c"}, store.Condition{}))
	for _, left := range s.DeleteBatch(ctx, []store.Object{object, {Key: "c"}}) {
		note(nil, s.Delete(ctx, left, store.Condition{ETag: left.ETag}))
	}
	return errors.Join(failures...)
}

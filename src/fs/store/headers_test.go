package store_test

import (
	"cmp"
	"mime"
	"net/http"
	"testing"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
)

func TestANewObjectGetsTheTypeOfItsExtension(t *testing.T) {
	fstest.Must(t, mime.AddExtensionType(".to-this-machine", "text/plain"))
	var sent string
	s := store.New(config(func(w http.ResponseWriter, r *http.Request) {
		sent = cmp.Or(r.Header.Get("Content-Type"), "application/octet-stream")
		accept(w, r)
	}))
	for _, c := range []struct {
		key     string
		headers *store.Headers
		want    string
	}{
		{"site/index.html", nil, "text/html"},
		{"part-0.parquet", nil, "application/vnd.apache.parquet"},
		{"known.to-this-machine", nil, "application/octet-stream"},
		{"LOGO.PNG", nil, "image/png"},
		{"kept.html", &store.Headers{ContentType: new("text/csv")}, "text/csv"},
	} {
		_, err := s.Put(ctx, c.key, nil, c.headers, store.Condition{})
		fstest.Must(t, err)
		put := sent
		_, err = s.Begin(ctx, c.key, c.headers)
		if fstest.Must(t, err); put != c.want || sent != c.want {
			t.Errorf("%s is put as %q and uploaded as %q, want %q", c.key, put, sent, c.want)
		}
	}
}

package engine_test

import (
	"net/http"
	"os"
	"sync/atomic"
	"testing"
)

func TestReturningToASentPartStoresNothingEarly(t *testing.T) {
	r := newRig(t)
	r.put("f", "old")
	var sent atomic.Int64
	r.proxy.On("UploadPart", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		store.ServeHTTP(w, req)
		sent.Add(1)
	})
	content := random(1, 3*part+5)
	f := r.open("f", os.O_RDWR|os.O_TRUNC)
	r.send(f, string(content))
	eventually(t, "the full parts are sent", func() bool { return sent.Load() == 3 })

	r.shows(f, 2*part-3, string(content[2*part-3:][:6]))
	_, err := f.WriteAt([]byte("patch"), part+7)
	must(t, err)
	copy(content[part+7:], "patch")
	must(t, f.Truncate(2*part+9))
	must(t, f.Truncate(2*part+20))
	r.stored("f", "old")
	must(t, f.Close())
	r.bucket.Holds("f", append(content[:2*part+9], make([]byte, 11)...))
	r.noUploads()
}

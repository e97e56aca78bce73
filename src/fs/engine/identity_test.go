package engine_test

import (
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

func TestPayerAndOwnerChangeInPlace(t *testing.T) {
	r := newRig(t)
	for _, operation := range []string{"ListObjectsV2", "HeadObject", "GetObject", "PutObject", "CopyObject", "DeleteObject"} {
		r.proxy.On(operation, func(w http.ResponseWriter, request *http.Request, store http.Handler) {
			if request.Header.Get("X-Amz-Request-Payer") != "requester" {
				denied(w, request, store)
			} else if request.Header.Get("X-Amz-Expected-Bucket-Owner") != "" {
				fstest.Refuse(403, "AccessDenied", "another owner")(w, request, store)
			} else {
				store.ServeHTTP(w, request)
			}
		})
	}
	fails(t, r.write("a", "content"), syscall.EACCES)
	r.update(func(s *engine.Settings) { s.RequesterPays = true })
	must(t, r.write("a", "content"))
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.reads("b", "content")
	r.update(func(s *engine.Settings) { s.ExpectedBucketOwner = "111122223333" })
	fails(t, os.Remove(r.Path("b")), syscall.EACCES)
	r.bucket.HoldsOnly("b")
}

func TestTransfersOutliveTheirKeys(t *testing.T) {
	r := newRig(t)
	renewed, expired := r.settings, r.settings
	expired.Credentials = &engine.Credentials{AccessKeyID: "expired", SecretAccessKey: "expired"}
	// The credentials run out once in each operation, and new ones come after the refusal.
	var expiries atomic.Int64
	operations := []string{"CreateMultipartUpload", "UploadPart", "CompleteMultipartUpload", "GetObject"}
	content := string(random(3, 2*part+1))
	r.put("old", content)
	reader := r.open("old", os.O_RDONLY)
	for _, operation := range operations {
		var begun atomic.Bool
		r.proxy.On(operation, func(w http.ResponseWriter, request *http.Request, store http.Handler) {
			switch {
			case !begun.Swap(true):
				expiries.Add(1)
				if err := r.Update(expired); err != nil {
					t.Error(err)
				}
				fstest.Refuse(400, "ExpiredToken", "")(w, request, store)
			case strings.Contains(request.Header.Get("Authorization"), "Credential=expired/"):
				fstest.Refuse(400, "ExpiredToken", "")(w, request, store)
				_ = http.NewResponseController(w).Flush()
				if err := r.Update(renewed); err != nil {
					t.Error(err)
				}
			default:
				store.ServeHTTP(w, request)
			}
		})
	}
	must(t, r.write("new", content))
	r.shows(reader, 0, content)
	r.stored("new", content)
	if int(expiries.Load()) != len(operations) {
		t.Fatalf("the keys expired %d times, want %d", expiries.Load(), len(operations))
	}
}

package engine_test

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

func TestAnArchivedObjectIsToBeRestored(t *testing.T) {
	t.Parallel()
	archived := fstest.Refuse(403, "InvalidObjectState", "The operation is not valid for the object's storage class")
	r := newRig(t)
	r.put("d/old", "content")
	r.proxy.On("GetObject", archived)
	r.proxy.On("CopyObject", archived)
	for range 2 {
		_, err := os.ReadFile(r.Path("d/old"))
		fails(t, err, syscall.EACCES)
	}
	r.told("ObjectUnreadable", "/d/old ", "restore it")

	r = r.another()
	fails(t, os.Rename(r.Path("d"), r.Path("e")), syscall.EACCES)
	r.told("UploadFailed", "restore it")
	must(t, os.Remove(r.Path("d/old")))
}

func TestACompletionThatMeetsAConflictIsNotSentAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.proxy.Once("CompleteMultipartUpload", fstest.Refuse(409, "ConditionalRequestConflict", "A conflicting operation occurred"))
	f := r.open("f", os.O_WRONLY|os.O_CREATE)
	r.send(f, string(random(1, part+1)))
	fails(t, f.Close(), syscall.ESTALE)
	if got, _ := r.proxy.Take(); got["CompleteMultipartUpload"] != 1 {
		t.Errorf("made the requests %v, want one completion", got)
	}
	r.bucket.HoldsOnly()
	r.noUploads()
}

func TestAStoreWithoutConditionsIsToldByItsSetting(t *testing.T) {
	r := newRig(t)
	r.put("a", "content")
	for _, operation := range []string{"PutObject", "DeleteObject"} {
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			if req.Header.Get("If-None-Match")+req.Header.Get("If-Match") != "" {
				fstest.Refuse(501, "NotImplemented", "A header you provided implies functionality that is not implemented")(w, req, store)
			} else {
				store.ServeHTTP(w, req)
			}
		})
	}
	for _, script := range []string{"mkdir d", "echo more | tee -a a", "mv a b"} {
		r = r.another()
		if r.command(script).Run() == nil {
			t.Errorf("%s succeeded", script)
		}
		r.told("UploadFailed", "conditionalWrites: false")
	}
	r.update(func(s *engine.Settings) { s.ConditionalWrites = new(false) })
	r.shell("mkdir d; echo more | tee -a a; mv a d")
}

func TestAnObjectWithACustomersKeyCanBeSeenAndRemoved(t *testing.T) {
	t.Parallel()
	onEachStore(t, func(t *testing.T, r *rig) {
		key := random(1, 32)
		digest := md5.Sum(key)
		_, err := r.bucket.Client.PutObject(context.Background(), &s3.PutObjectInput{
			Bucket: &r.bucket.Name, Key: new("f"), Body: strings.NewReader("content"), SSECustomerAlgorithm: new("AES256"),
			SSECustomerKey: new(base64.StdEncoding.EncodeToString(key)), SSECustomerKeyMD5: new(base64.StdEncoding.EncodeToString(digest[:])),
		})
		must(t, err)
		if size := r.size("f"); size != 7 {
			t.Errorf("the size is %d", size)
		}
		_, err = os.ReadFile(r.Path("f"))
		fails(t, err, syscall.EACCES)
		r.told("ObjectUnreadable", "SSE-C")
		must(t, os.Remove(r.Path("f")))
		r.bucket.HoldsOnly()
	})
}

func TestTheLimitsSayHowLongRequestsAreRetried(t *testing.T) {
	for raw, want := range map[string]time.Duration{`{}`: 30 * time.Second, `{"retrySeconds":300}`: 5 * time.Minute} {
		var limits engine.Limits
		must(t, json.Unmarshal([]byte(raw), &limits))
		if got := fstest.NewEngine(t, limits).RetryFor; got != want {
			t.Errorf("%s gives %v, want %v", raw, got, want)
		}
	}
}

package engine_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

// begin leaves f open with content written and its multipart upload begun.
func (r *rig) begin(content string) *os.File {
	r.t.Helper()
	var parts atomic.Int64
	r.proxy.On("UploadPart", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		store.ServeHTTP(w, req)
		parts.Add(1)
	})
	f := r.open("f", os.O_RDWR|os.O_CREATE)
	r.send(f, content)
	eventually(r.t, "the full parts are sent", func() bool { return parts.Load() == int64(len(content)/part) })
	return f
}

// during runs call, and returns once its first request of an operation has reached fault.
func (r *rig) during(operation string, fault fstest.Fault, call func() error) (result chan error) {
	arrived := make(chan struct{})
	r.proxy.Once(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		close(arrived)
		fault(w, req, store)
	})
	result = make(chan error, 1)
	go func() { result <- call() }()
	<-arrived
	return result
}

func TestAnUploadIsBegunAgainOnlyUnderEnforcement(t *testing.T) {
	content := string(random(1, fstest.ByTier(1, 2)*part+200))
	for name, c := range map[string]struct {
		enforced bool
		more     string
	}{"not enforced": {false, content}, "closed next": {true, ""}, "written on": {true, content}} {
		t.Run(name, func(t *testing.T) {
			r := newKMSRig(t)
			want, next := r.newKey(), r.newKey()
			r.update(withKey(want, false))
			f := r.begin(content)
			r.update(withKey(next, c.enforced))
			if c.enforced {
				want = next
			}
			r.shows(f, part, content[part:part+100])
			r.send(f, c.more)
			must(t, f.Close())
			r.encrypted("f", "aws:kms", want)
			r.stored("f", content+c.more)
			r.noUploads()
		})
	}
}

func TestEnforcingWhatAnUploadHasLeavesItAlone(t *testing.T) {
	r := newKMSRig(t)
	key := r.newKey()
	r.update(withKey(key, false))
	f := r.begin(string(random(1, part+5)))
	r.update(withKey(key, true))
	r.costs(requests{"UploadPart": 1, "CompleteMultipartUpload": 1}, func() { must(t, f.Close()) })
}

func TestARestartedUploadMayOutgrowTheSpool(t *testing.T) {
	r := newKMSRig(t, smallSpool)
	key, content := r.newKey(), string(random(1, 6*part))
	f := r.begin(content[:part+5])
	r.update(withKey(key, true))
	r.send(f, content[part+5:])
	must(t, f.Close())
	r.encrypted("f", "aws:kms", key)
	r.stored("f", content)
	r.noUploads()
}

func TestAnUploadWithDroppedPartsFailsUnderEnforcement(t *testing.T) {
	for name, next := range map[string]func(*os.File) error{
		"close": (*os.File).Close,
		"write": func(f *os.File) error { _, err := f.WriteString("more"); return err },
	} {
		t.Run(name, func(t *testing.T) {
			r := newKMSRig(t, smallSpool)
			r.put("f", "old")
			f := r.begin(string(random(1, 5*part+5)))
			r.update(withKey(r.newKey(), true))
			fails(t, next(f), syscall.EACCES)
			if n := r.noticed("EncryptionChanged"); !strings.Contains(n.Message, "no longer in the spool") {
				t.Fatalf("the notice does not say why: %s", n.Message)
			}
			r.noUploads()
			r.stored("f", "old")
		})
	}
}

func TestARemovedFileIsUntouchedByEnforcement(t *testing.T) {
	r := newKMSRig(t)
	content := string(random(1, part+5))
	var f *os.File
	must(t, <-r.during("UploadPart", fstest.Hang, func() (err error) {
		if f, err = os.Create(r.Path("f")); err == nil {
			_, err = f.WriteString(content)
		}
		return err
	}))
	defer f.Close()
	must(t, os.Remove(r.Path("f")))
	r.update(withKey(r.newKey(), true))
	r.send(f, "more")
	r.shows(f, part, content[part:]+"more")
	must(t, f.Close())
	r.bucket.HoldsOnly()
}

func TestWritesThatHangAreCancelledAndMadeAgain(t *testing.T) {
	for operation, size := range map[string]int{"PutObject": 5, "CopyObject": 5, "CompleteMultipartUpload": part + 5} {
		t.Run(operation, func(t *testing.T) {
			r := newKMSRig(t)
			key, content := r.newKey(), string(random(1, size))
			call := func() error { return r.write("f", content) }
			if operation == "CopyObject" {
				r.put("source", content)
				call = func() error { return os.Rename(r.Path("source"), r.Path("f")) }
			}
			result := r.during(operation, fstest.Hang, call)
			r.update(withKey(key, true))
			must(t, <-result)
			r.encrypted("f", "aws:kms", key)
			r.stored("f", content)
			r.noUploads()
		})
	}
}

func TestACancelledCompletionCannotLandLater(t *testing.T) {
	for name, change := range map[string]func(*engine.Settings){
		"read-only": func(s *engine.Settings) { s.ReadOnly = true },
		"enforced": func(s *engine.Settings) {
			s.Encryption, s.EncryptionEnforced = &engine.Encryption{Type: "SSE-S3"}, true
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			updated, status := make(chan struct{}), make(chan int, 1)
			result := r.during("CompleteMultipartUpload", func(_ http.ResponseWriter, req *http.Request, store http.Handler) {
				body, _ := io.ReadAll(req.Body)
				<-updated
				late, answer := req.WithContext(t.Context()), httptest.NewRecorder()
				late.Body = io.NopCloser(bytes.NewReader(body))
				store.ServeHTTP(answer, late)
				status <- answer.Code
			}, func() error { return r.write("f", string(random(1, part+5))) })
			r.update(change)
			close(updated)
			if got := <-status; got != http.StatusNotFound {
				t.Fatalf("the late completion got %d, want 404", got)
			}
			if r.settings.ReadOnly {
				fails(t, <-result, syscall.EROFS)
				r.bucket.HoldsOnly()
			} else {
				must(t, <-result)
				r.encrypted("f", "AES256", "")
			}
			r.noUploads()
		})
	}
}

func TestACancelledPutThatLandedIsStoredAgain(t *testing.T) {
	r := newKMSRig(t)
	key := r.newKey()
	r.put("f", "old")
	result := r.during("PutObject", func(_ http.ResponseWriter, req *http.Request, store http.Handler) {
		store.ServeHTTP(httptest.NewRecorder(), req)
		<-req.Context().Done()
	}, r.command("exec tee -a f <<< new").Run)
	r.update(withKey(key, true))
	must(t, <-result)
	r.encrypted("f", "aws:kms", key)
	r.stored("f", "oldnew\n")
}

func TestALargeCopyIsBegunAgainUnderEnforcement(t *testing.T) {
	r := newKMSRig(t, func(c *config) { c.copyPartSize = copyPart })
	key, content := r.newKey(), random(1, int(2*copyPart+1))
	r.bucket.Put("a", content)
	updated := make(chan struct{})
	result := r.during("UploadPartCopy", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		<-updated
		store.ServeHTTP(w, req)
	}, func() error { return os.Rename(r.Path("a"), r.Path("b")) })
	r.update(withKey(key, true))
	close(updated)
	must(t, <-result)
	r.encrypted("b", "aws:kms", key)
	r.bucket.Holds("b", content)
	r.bucket.HoldsOnly("b")
	r.noUploads()
}

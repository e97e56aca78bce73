package engine_test

import (
	"context"
	"io"
	"net/http"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

func impatient(c *config) { c.retryFor = 100 * time.Millisecond }

func TestAFailedOverwriteLeavesTheOldVersion(t *testing.T) {
	t.Parallel()
	for operation, size := range map[string]int{"PutObject": 10, "CreateMultipartUpload": part + 1, "UploadPart": 3 * part, "CompleteMultipartUpload": part + 1} {
		t.Run(operation, func(t *testing.T) {
			r := newRig(t)
			r.put("f", "old")
			r.proxy.On(operation, denied)
			fails(t, r.write("f", string(random(1, size))), syscall.EACCES)
			r.noticed("AccessDenied")
			r.noUploads()
			r.stored("f", "old")
			r.reads("f", "old")
		})
	}
}

func TestAShellRedirectionThatFailsIsReported(t *testing.T) {
	r := newRig(t)
	r.put("f", "old")
	keys := r.settings.Credentials
	r.proxy.On("PutObject", fstest.Refuse(400, "KMS.DisabledException", "echoing "+keys.SecretAccessKey))
	r.shell("echo new > f")
	if n := r.noticed("KMS.DisabledException"); strings.Contains(n.Message, keys.SecretAccessKey) || !strings.Contains(n.Message, r.bucket.Name+"/f") {
		t.Fatalf("the notice must name the file and no secret: %s", n.Message)
	}
	r.proxy.On("PutObject", nil)
	r.Drain(context.Background())
	r.stored("f", "old")
}

func TestPassingFaultsAreRetried(t *testing.T) {
	faults := map[string]fstest.Fault{"throttled": fstest.Refuse(503, "SlowDown", ""), "answer lost": fstest.LoseAnswer}
	if fstest.IsFullTier() {
		faults["broken"] = fstest.Refuse(500, "InternalError", "")
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			for _, operation := range []string{"HeadObject", "ListObjectsV2", "GetObject", "PutObject", "UploadPart", "CompleteMultipartUpload", "CopyObject", "DeleteObject"} {
				r.proxy.Once(operation, fault)
			}
			content := string(random(2, part+1))
			f := r.open("a", os.O_WRONLY|os.O_CREATE|os.O_EXCL)
			r.send(f, content)
			must(t, f.Close())
			r.proxy.Once("CompleteMultipartUpload", fault)
			must(t, r.publish("a", "between"))
			must(t, os.Rename(r.Path("between"), r.Path("b")))
			r.proxy.Once("PutObject", fault)
			r.shell("printf 1 >> c")
			r.proxy.Once("PutObject", fault)
			r.shell("printf 2 >> c")
			r.reads("b", content)
			r.stored("c", "12")
			r.bucket.HoldsOnly("b", "c")
			r.noUploads()
		})
	}
}

func TestARetryDoesNotTakeAnotherWritersObjectForItsOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.proxy.Once("PutObject", func(http.ResponseWriter, *http.Request, http.Handler) {
		r.put("lock", "")
		panic(http.ErrAbortHandler)
	})
	_, err := os.OpenFile(r.Path("lock"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	fails(t, err, syscall.EEXIST)
}

func TestADamagedUploadIsSentAgain(t *testing.T) {
	t.Parallel()
	damage := func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		req.Body = io.NopCloser(strings.NewReader("damaged"))
		store.ServeHTTP(w, req)
	}
	onEachStore(t, func(t *testing.T, r *rig) {
		r.proxy.Once("PutObject", damage)
		must(t, r.write("f", "correct"))
		r.stored("f", "correct")

		// Beside a copied part, a part has another kind of checksum.
		large := string(random(1, part))
		r.put("log", large)
		r.proxy.Once("UploadPart", damage)
		f := r.open("log", os.O_WRONLY|os.O_APPEND)
		r.send(f, "correct")
		r.costs(requests{"CreateMultipartUpload": 1, "UploadPartCopy": 1, "UploadPart": 2, "CompleteMultipartUpload": 1}, func() { must(t, f.Close()) })
		r.stored("log", large+"correct")
	})
}

func TestAnUnreachableStoreIsAnErrorNotAnEmptyDirectory(t *testing.T) {
	r := newRig(t, impatient)
	for _, fault := range []fstest.Fault{fstest.Refuse(503, "SlowDown", ""), fstest.Hang, fstest.Refuse(404, "NoSuchBucket", "")} {
		r.proxy.On("ListObjectsV2", fault)
		_, err := os.ReadDir(r.Dir)
		fails(t, err, syscall.EIO)
		_, err = os.Stat(r.Path("f"))
		fails(t, err, syscall.EIO)
	}
	r.proxy.On("ListObjectsV2", nil)
	r.proxy.On("PutObject", fstest.Refuse(500, "InternalError", ""))
	fails(t, r.write("f", "content"), syscall.EIO)
	r.noticed("InternalError")
}

func TestABlockedCallCanBeInterrupted(t *testing.T) {
	r := newRig(t, func(c *config) { c.retryFor = time.Hour })
	r.put("f", "content")
	blocked := make(chan struct{})
	r.proxy.Once("GetObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		close(blocked)
		fstest.Hang(w, req, store)
	})
	cat := r.command("exec cat f")
	must(t, cat.Start())
	<-blocked
	must(t, cat.Process.Signal(syscall.SIGTERM))
	if err := cat.Wait(); err == nil {
		t.Fatal("cat succeeded")
	}
	r.reads("f", "content")
}

func TestAHarmlessSignalDoesNotDisturbClose(t *testing.T) {
	r := newRig(t)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := unix.Gettid()
	r.proxy.Once("PutObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		must(t, unix.Tgkill(os.Getpid(), thread, unix.SIGURG))
		fstest.Refuse(503, "SlowDown", "")(w, req, store)
	})
	must(t, r.write("f", "content"))
	r.stored("f", "content")
}

func TestReadOnlyActsAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("d/f", "old")
	f := r.open("d/f", os.O_WRONLY)
	r.send(f, "new")
	r.update(func(s *engine.Settings) { s.ReadOnly = true })
	for _, err := range []error{
		f.Close(), r.write("d/f", "x"), r.write("g", "x"), os.Mkdir(r.Path("e"), 0o755), syscall.Unlink(r.Path("d/f")), syscall.Rmdir(r.Path("d")),
		os.Rename(r.Path("d"), r.Path("e")), os.Truncate(r.Path("d/f"), 0), os.Chmod(r.Path("d/f"), 0o600), syscall.Access(r.Dir, unix.W_OK),
	} {
		fails(t, err, syscall.EROFS)
	}
	r.noticed("ReadOnly")
	r.reads("d/f", "old")
	r.bucket.HoldsOnly("d/f")
	r.update(func(s *engine.Settings) { s.ReadOnly = false })
	must(t, r.write("g", "x"))
}

func TestWithoutAnIdentityNothingIsSent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("f", "content")
	f := r.open("f", os.O_RDONLY)
	r.update(func(s *engine.Settings) { s.Credentials = nil })
	r.costs(requests{}, func() {
		_, readErr := f.Read(make([]byte, 1))
		_, listErr := os.ReadDir(r.Dir)
		_, statErr := os.Stat(r.Path("f"))
		for _, err := range []error{readErr, listErr, statErr, r.write("g", "")} {
			fails(t, err, syscall.EACCES)
		}
		r.size("")
	})
}

func TestDrainLetsOpenFilesFinish(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	f := r.open("f", os.O_WRONLY|os.O_CREATE)
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		r.Drain(context.Background())
	}()
	eventually(t, "new opens are refused", func() bool { _, err := os.ReadDir(r.Dir); return err != nil })
	fails(t, r.write("g", ""), syscall.ESHUTDOWN)
	r.send(f, "last words")
	must(t, f.Close())
	<-drained
	r.stored("f", "last words")
	r.bucket.HoldsOnly("f")
	_, err := os.Stat(r.Path("f"))
	fails(t, err, syscall.ESHUTDOWN)
}

func TestDrainPastItsDeadlineStoresNoHalfFile(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("f", "old")
	f := r.open("f", os.O_WRONLY|os.O_TRUNC)
	r.send(f, string(random(3, part+1)))
	eventually(t, "a part is on its way", func() bool { return len(r.bucket.Uploads()) == 1 })
	over, cancel := context.WithCancel(context.Background())
	cancel()
	r.Drain(over)
	r.noUploads()
	r.noticed("")
	fails(t, f.Close(), syscall.ESHUTDOWN)
	r.stored("f", "old")
}

func TestAnAnonymousMountSignsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(c *config) { c.Anonymous, c.Credentials = true, nil })
	r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if req.Header.Get("Authorization") != "" {
			t.Error("the request is signed")
		}
		store.ServeHTTP(w, req)
	})
	r.costs(requests{"ListObjectsV2": 1}, func() {
		_, err := os.ReadDir(r.Dir)
		fails(t, err, syscall.EACCES)
	})
}

package engine_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

const gib = 1 << 30

// hugeObject stands in for a store that holds "a" at the given size. The result
// checks that the part copies so far tile it within S3's limits, and counts them.
func (r *rig) hugeObject(size int64) (copies func() int) {
	var mu sync.Mutex
	ranges := map[int][2]int64{}
	answer := func(operation, body string) {
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
			_, _ = io.Copy(io.Discard, req.Body)
			w.Header().Set("ETag", `"new"`)
			fmt.Fprint(w, body)
		})
	}
	r.proxy.On("HeadObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if !strings.HasSuffix(req.URL.Path, "/a") {
			store.ServeHTTP(w, req)
			return
		}
		w.Header().Set("ETag", `"huge"`)
		w.Header().Set("Content-Length", fmt.Sprint(size))
	})
	r.proxy.On("UploadPartCopy", func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
		var first, last int64
		_, _ = fmt.Sscanf(req.Header.Get("X-Amz-Copy-Source-Range"), "bytes=%d-%d", &first, &last)
		number, _ := strconv.Atoi(req.URL.Query().Get("partNumber"))
		mu.Lock()
		defer mu.Unlock()
		if req.Header.Get("X-Amz-Copy-Source-If-Match") == `"huge"` {
			ranges[number] = [2]int64{first, last + 1}
		}
		fmt.Fprint(w, "<CopyPartResult><ETag>part</ETag></CopyPartResult>")
	})
	r.proxy.On("CopyObject", fstest.Refuse(400, "InvalidRequest", "the source is larger than 5 GiB"))
	answer("CreateMultipartUpload", "<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>")
	answer("UploadPart", "")
	answer("CompleteMultipartUpload", "<CompleteMultipartUploadResult><ETag>new</ETag></CompleteMultipartUploadResult>")
	answer("DeleteObject", "")
	return func() int {
		mu.Lock()
		defer mu.Unlock()
		var end int64
		for number := 1; number <= len(ranges); number++ {
			start, length := ranges[number][0], ranges[number][1]-ranges[number][0]
			if start != end || length > 5*gib || length < 5*mib && number < len(ranges) {
				r.t.Fatalf("part %d copies %v, after a part that ends at %d", number, ranges[number], end)
			}
			end += length
		}
		if end != size {
			r.t.Fatalf("the copies end at %d, want %d", end, size)
		}
		return len(ranges)
	}
}

func TestAnObjectOverFiveGiBIsRenamed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	copies := r.hugeObject(6*gib + 1)
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	if made, _ := r.proxy.Take(); copies() != 97 || made["CompleteMultipartUpload"] != 1 || made["DeleteObject"] != 1 || made["GetObject"] != 0 {
		t.Fatalf("made the requests %v, want 97 part copies, a completion, a delete and no download", made)
	}
}

func TestPartsGrowWhenAppendingToAHugeObject(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallSpool)
	copies := r.hugeObject(1000*part + 10*2*part)
	f := r.open("a", os.O_WRONLY|os.O_APPEND)
	r.send(f, "more")
	must(t, f.Close())
	if made, _ := r.proxy.Take(); copies() != 1010 || made["UploadPart"] != 1 || made["GetObject"] != 0 {
		t.Fatalf("made the requests %v, want 1,010 part copies, one part and no download", made)
	}
}

func TestManyOpenFilesShareTheSpoolAndGiveItBack(t *testing.T) {
	t.Parallel()
	const files = 1024
	r := newRig(t, smallSpool)
	// The store plays no part in this, and would take most of the time.
	r.proxy.On("HeadObject", fstest.Refuse(404, "NotFound", ""))
	r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fmt.Fprint(w, "<ListBucketResult/>") })
	content := string(random(1, 32*mib/files))
	var open []*os.File
	for i := range files {
		open = append(open, r.open(fmt.Sprint(i), os.O_WRONLY|os.O_CREATE))
		r.send(open[i], content)
	}
	fails(t, r.write("one more", "x"), syscall.ENOSPC)
	for i, f := range open {
		must(t, os.Remove(r.Path(fmt.Sprint(i))))
		must(t, f.Close())
	}
	// Each file is released a moment after its close. A removed file sends nothing, so all of it must fit.
	eventually(t, "the whole spool is free", func() bool {
		f := r.open("whole", os.O_WRONLY|os.O_CREATE)
		defer f.Close()
		must(t, os.Remove(r.Path("whole")))
		_, err := f.Write(make([]byte, 32*mib))
		return err == nil
	})
	r.bucket.HoldsOnly()
}

func TestRemovingALastEntryFailsIfTheDirectoryCannotBeKept(t *testing.T) {
	r := newRig(t, impatient)
	r.put("d/f", "x")
	r.reads("d/f", "x")
	r.proxy.On("ListObjectsV2", fstest.Refuse(500, "InternalError", ""))
	fails(t, syscall.Unlink(r.Path("d/f")), syscall.EIO)
	r.stored("d/f", "x")
	r.proxy.On("ListObjectsV2", denied)
	must(t, syscall.Unlink(r.Path("d/f")))
}

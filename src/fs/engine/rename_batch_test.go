package engine_test

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

func TestADirectoryRenameDeletesInBatches(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for i := range 20 {
		r.put(fmt.Sprint("a/<&> ", i), "content")
	}
	r.put("a/bell\a", "XML cannot name this")
	r.proxy.Take()
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	if got, _ := r.proxy.Take(); got["DeleteObjects"] != 1 || got["DeleteObject"] != 2 {
		t.Fatalf("made the requests %v, want one batch, and a DELETE each for the odd key and the marker", got)
	}
	r.lists("", "b/")
	r.stored("b/bell\a", "XML cannot name this")
}

func TestABatchKeepsWhatAnotherWriterStores(t *testing.T) {
	t.Parallel()
	// MinIO ignores the ETags in a batch.
	r := newRigOn(t, fstest.SeaweedFS)
	r.put("a/1", "ours")
	r.put("a/2", "ours")
	r.before("DeleteObjects", func() { r.put("a/1", "theirs") })
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.bucket.HoldsOnly("a/1", "b/1", "b/2")
	r.stored("a/1", "theirs")
	r.stored("b/1", "ours")
}

func TestARefusedBatchIsDeletedOneByOne(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a/1", "content")
	r.put("a/2", "content")
	r.proxy.On("DeleteObjects", fstest.Refuse(501, "NotImplemented", "no"))
	must(t, os.Rename(r.Path("a"), r.Path("b")))
	r.bucket.HoldsOnly("b/1", "b/2")

	r.proxy.On("DeleteObject", denied)
	fails(t, os.Rename(r.Path("b"), r.Path("c")), syscall.EACCES)
	r.bucket.HoldsOnly("b/1", "b/2", "c/1", "c/2")
}

package kernel

import (
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// When a read into the page cache fails, the kernel tells nobody. It asks again for the one page that is wanted, and
// once more for each other thread that waits for that page. Each in turn would wait out the retries of a store that is down.

const (
	// slowFailure is how long a read must have taken for its failure to be repeated, and repeatFor for how long it is.
	slowFailure = 500 * time.Millisecond
	repeatFor   = 250 * time.Millisecond
)

// failedReads gives a failure that took long again at once. The zero value is ready for use.
type failedReads struct {
	recent sync.Map // from failedRead to *fuse.Status
}

// failedRead names those who get a failure again: one thread that reads a file, or with thread 0, all.
type failedRead struct {
	node   uint64
	thread uint32
}

// note is for a read that has failed.
func (f *failedReads) note(in *fuse.ReadIn, status fuse.Status, took time.Duration) {
	if status != fuse.EIO && status != fuse.EINTR || took < slowFailure || isDirect(in) {
		return
	}
	key := failedRead{node: in.NodeId}
	if status == fuse.EINTR {
		key.thread = in.Pid
	}
	f.recent.Store(key, &status)
	time.AfterFunc(repeatFor, func() { f.recent.CompareAndDelete(key, &status) })
}

// repeat is OK unless the read follows one that has just failed.
func (f *failedReads) repeat(in *fuse.ReadIn) fuse.Status {
	for _, thread := range [...]uint32{0, in.Pid} {
		if status, ok := f.recent.Load(failedRead{in.NodeId, thread}); ok && !isDirect(in) {
			return *status.(*fuse.Status)
		}
	}
	return fuse.OK
}

// isDirect reports whether a read bypasses the page cache. Only those name a lock owner.
func isDirect(in *fuse.ReadIn) bool { return in.ReadFlags&fuse.READ_LOCKOWNER != 0 }

// Package blockcache keeps blocks of objects on the node's disk, in a folder that other engines share and
// that outlives them all. It stands between read-ahead and the store.
//
//	source.go  when a block may be served, and what an open fetches
//	body.go    one range, from the disk up to its first missing block and from S3 after that
//	seal.go    the names and the encryption of blocks
//	files.go   where a block lies
//	load.go    reading a block, without waiting long for the disk
//	fill.go    writing blocks in the background
//
// Nothing on the disk is trusted, and no fault of the disk is an error: the bytes then come from S3.
// The package cachedir makes the folder and its key, and evicts.
package blockcache

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxLoads is how many blocks are read from the disk at once.
	maxLoads = 16
	// reopenAfter is the pause between attempts to get a folder that is missing.
	reopenAfter = 5 * time.Second
	// folderWait is how long a new mount waits for the folder. After that it begins without.
	folderWait = time.Second
)

// Node has the cache's directory: it is the mounter, or a cachedir.Member.
type Node interface {
	// Folder returns the folder, which the caller closes, and the key of its blocks.
	Folder() (*os.File, []byte, error)
	// Claim asks for room to write bytes. A refusal that will last comes with its cause.
	Claim(bytes int64) (granted bool, why string)
}

// Cache is an engine's use of the disk cache, for all of its mounts.
type Cache struct {
	// Patience is how long a read waits for the disk before it turns to S3. Set it before the first read.
	Patience time.Duration

	node      Node
	maxProofs int
	folder    atomic.Pointer[folder]
	loader    loader
	filler    filler

	mu      sync.Mutex
	opening *opening // the latest attempt to get the folder
}

type opening struct {
	began time.Time
	done  chan struct{}
	err   error
}

func (o *opening) ended() bool {
	select {
	case <-o.done:
		return true
	default:
		return false
	}
}

// New returns a cache that uses about memory bytes. It asks nothing of node until a mount needs it.
func New(node Node, memory int64) *Cache {
	buffers := int(memory * 3 / 4 / slotSize)
	loads := min(maxLoads, max(buffers/3, 1))
	c := &Cache{Patience: 100 * time.Millisecond, node: node, maxProofs: int(memory / 4 / bytesPerProof)}
	c.loader.read, c.loader.turns = (*version).read, make(chan struct{}, loads)
	c.filler.queue = make(chan fill, max(buffers-loads, 1))
	return c
}

// open has the folder asked for in the background, unless that is under way or was done lately.
func (c *Cache) open() *opening {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := c.opening; last != nil && (!last.ended() || time.Since(last.began) < reopenAfter) {
		return last
	}
	o := &opening{began: time.Now(), done: make(chan struct{})}
	c.opening = o
	go func() {
		defer close(o.done)
		dir, key, err := c.node.Folder()
		if o.err = err; err == nil {
			// An earlier folder is closed by the collector, once no read uses it.
			c.folder.Store(&folder{dir: dir, key: key})
		}
	}()
	return o
}

// ready waits a little for the folder, and says why there is none.
func (c *Cache) ready() error {
	if c.folder.Load() != nil {
		return nil
	}
	o := c.open()
	select {
	case <-o.done:
	case <-time.After(time.Until(o.began.Add(folderWait))):
	}
	if !o.ended() {
		return errors.New("its disk is slow to answer, so it is used only once it has")
	}
	return o.err
}

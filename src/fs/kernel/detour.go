package kernel

import (
	"context"
	"log/slog"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/tree"
	"s3mount.dev/mounter/caller"
)

// For an open with O_CREAT, the kernel locks the directory exclusively while it looks the name up. If that lookup
// asked S3, a directory would take one new file per round trip, however many threads create them.
//
// So such a lookup is answered at once, with a symbolic link to the name itself. The kernel unlocks the directory
// and reads the link, and that call asks S3. The kernel then looks the name up again, and gets the answer. S3 was
// asked after the open began, so the open has the result that it would have had without this detour.
//
// Nobody else sees the link: its timeout is 0, so the kernel asks before each use, and hears what the name really is.
const (
	// detourLife is how long an unused detour is kept, and for how long a directory counts as contended.
	detourLife = 10 * time.Second
	// detourPause follows a link that was not read. Its caller was killed, or may not follow links on this mount.
	detourPause = 10 * time.Minute
	// firstLinkID is beyond the ID of any node.
	firstLinkID = 1 << 62
)

// detour is one open's way round the lock of its directory.
type detour struct {
	name   tree.Dentry
	link   uint64
	expiry *time.Timer
	read   bool
	// answers is how many more lookups may be answered with found: one checks the link, and the next replaces it.
	answers int
	// found is the name's node, of which the detour holds a reference, or 0 if the name was absent.
	found uint64
}

// creates is what was last created in a directory.
type creates struct {
	dir    uint64
	thread uint32
	at     time.Time
	// contended is when one thread last followed another.
	contended time.Time
}

// detours are those of one connection. The zero value is ready for use. mu is taken before the tree's mutex.
type detours struct {
	mu          sync.Mutex
	byThread    map[uint32]*detour
	links       uint64
	pausedUntil time.Time
	// recent has a directory at its ID modulo the length. One that loses its place is merely slower.
	recent [61]creates
	// searches serve an engine that has no mounter to ask.
	searches caller.Searches
}

func (ds *detours) createsIn(dir uint64) *creates { return &ds.recent[dir%uint64(len(ds.recent))] }

// noteCreate records a create, so that only directories in which several threads create get detours.
func (ds *detours) noteCreate(dir uint64, thread uint32) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	last, now := ds.createsIn(dir), time.Now()
	if last.dir != dir {
		*last = creates{dir: dir}
	} else if last.thread != thread && now.Sub(last.at) < detourLife {
		last.contended = now
	}
	last.thread, last.at = thread, now
}

// lookup answers a lookup, from a detour if the thread has made one, or with the link of a new one.
func (c *Conn) lookup(ctx context.Context, in *fuse.InHeader, d tree.Dentry) (tree.Stat, error) {
	if stat, answered := c.answerFromDetour(in.Pid, d); answered && stat.ID == 0 {
		return stat, syscall.ENOENT
	} else if answered {
		return stat, nil
	}
	return c.fs.LookupOr(ctx, d, func() (tree.Stat, bool) { return c.beginDetour(in, d) })
}

func (c *Conn) beginDetour(in *fuse.InHeader, d tree.Dentry) (link tree.Stat, begun bool) {
	ds, thread := &c.detours, in.Pid
	ds.mu.Lock()
	last := ds.createsIn(in.NodeId)
	// An open gets one detour at most, or it could go round in circles.
	worthwhile := last.dir == in.NodeId && time.Since(last.contended) < detourLife && time.Now().After(ds.pausedUntil) && ds.byThread[thread] == nil
	ds.mu.Unlock()
	if !worthwhile || !c.creating(thread) {
		return link, false
	}

	ds.mu.Lock()
	defer ds.mu.Unlock()
	if ds.byThread == nil {
		ds.byThread = map[uint32]*detour{}
	}
	ds.links++
	way := &detour{name: d, link: firstLinkID + ds.links}
	way.expiry = time.AfterFunc(detourLife, func() {
		ds.mu.Lock()
		defer ds.mu.Unlock()
		if ds.byThread[thread] == way {
			c.removeDetour(thread)
		}
	})
	ds.byThread[thread] = way
	return tree.Stat{ID: way.link, Attr: tree.Attr{Mode: syscall.S_IFLNK | 0o777, Size: int64(len(d.Name))}, Links: 1}, true
}

// readDetour answers the reading of a detour's link, and makes the lookup that the link has put off.
func (c *calls) readDetour(signalled <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	ds := &c.detours
	ds.mu.Lock()
	way := ds.byThread[in.Pid]
	if way == nil || way.link != in.NodeId || way.read || !way.expiry.Stop() {
		ds.mu.Unlock()
		return nil, fuse.Status(tree.ErrStale)
	}
	way.read = true
	ds.mu.Unlock()

	ctx := c.newCallContext(c.fs.Context(), signalled, in.Pid, readPatience)
	defer ctx.cancel()
	stat, err := c.fs.Lookup(ctx, way.name)
	status := c.status(err)

	ds.mu.Lock()
	defer ds.mu.Unlock()
	if status != fuse.OK && status != fuse.ENOENT {
		c.removeDetour(in.Pid)
		return nil, status
	}
	way.found, way.answers = stat.ID, 2
	way.expiry.Reset(detourLife)
	return []byte(way.name.Name), fuse.OK
}

// answerFromDetour gives a Stat without an ID for a name that is absent.
func (c *Conn) answerFromDetour(thread uint32, d tree.Dentry) (stat tree.Stat, answered bool) {
	ds := &c.detours
	ds.mu.Lock()
	way, answers := ds.byThread[thread], 0
	if way != nil && way.read && way.name == d {
		answers, way.answers = way.answers, max(way.answers-1, 0)
	} else {
		c.removeDetour(thread)
	}
	ds.mu.Unlock()
	// If another thread has had the link dropped, one lookup is enough, and the second may belong to a later call.
	if answers == 0 || answers == 1 && !c.creating(thread) {
		return stat, false
	}
	return c.fs.Tree().LookupAgain(d, way.found)
}

// endDetour is for a thread whose open has got past its lookups.
func (c *Conn) endDetour(thread uint32) {
	c.detours.mu.Lock()
	defer c.detours.mu.Unlock()
	c.removeDetour(thread)
}

// removeDetour needs the mutex.
func (c *Conn) removeDetour(thread uint32) {
	way := c.detours.byThread[thread]
	if way == nil {
		return
	}
	delete(c.detours.byThread, thread)
	way.expiry.Stop()
	c.fs.Tree().Forget(way.found, 1)
	if !way.read {
		c.detours.pausedUntil = time.Now().Add(detourPause)
		slog.Info("a caller was killed or may not follow links, so creates in one directory take turns for a while", "prefix", c.options.Prefix)
	}
}

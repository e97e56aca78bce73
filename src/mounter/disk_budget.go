package mounter

import (
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/cachedir"
	"s3mount.dev/mounter/link"
)

const (
	// Kubelet evicts pods when less than 15% of the disk with the images is free.
	defaultDiskFloorPercent = 20
	// basicBytes is room for four parts, which is enough to stream a file.
	basicBytes = 32 << 20
	// Beyond basicBytes, a pod may hold this many times what it leaves for the others.
	shareRatio = 3
)

// nodeLimits are the limits that the mounter keeps. The others are the engine's.
type nodeLimits struct {
	// NodeMemoryBytes and NodeSpoolBytes are 0 if there is no limit.
	NodeMemoryBytes  int64 `json:"nodeMemoryBytes"`
	NodeSpoolBytes   int64 `json:"nodeSpoolBytes"`
	DiskFloorPercent int64 `json:"diskFloorPercent"`
}

// diskBudget is the disk space that the spools of all engines share.
type diskBudget struct {
	dir string
	// cache gives way to the spools. It is nil if the node has none.
	cache  *cachedir.Cache
	mu     sync.Mutex
	limits nodeLimits
	used   int64
	// usedBasic counts only the first basicBytes of each engine.
	usedBasic int64
}

func (b *diskBudget) setLimits(limits nodeLimits) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.limits = limits
	if b.cache != nil {
		b.cache.SetFloor(limits.DiskFloorPercent)
	}
}

func (b *diskBudget) read() (used, limit int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used, b.limits.NodeSpoolBytes
}

// serve answers one engine until its link ends, and then takes back what it held.
func (b *diskBudget) serve(conn *link.Conn) {
	var held int64
	decide := func(request link.SpoolRequest) link.SpoolReply {
		var stat unix.Statfs_t
		err := unix.Statfs(b.dir, &stat)
		var cached int64
		if b.cache != nil {
			cached = b.cache.GiveWay(b.dir)
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		if err != nil && request.Bytes > held {
			return link.SpoolReply{Tight: true, Refusal: fmt.Sprintf("the node's disk under dataDir cannot be measured: %v", err)}
		}
		size, free := int64(stat.Blocks)*stat.Frsize, int64(stat.Bavail)*stat.Frsize
		// What the cache holds is as good as free. But evicting takes time, so spools count on no more of it than is free already.
		free += min(cached, free)
		// A file system with no size of its own, such as an unlimited tmpfs, has no floor to keep.
		if size == 0 {
			free = 1 << 56
		}
		reply := b.decide(held, request.Bytes, size, free)
		if reply.Granted {
			held = request.Bytes
		}
		return reply
	}
	link.Serve(conn, decide)
	decide(link.SpoolRequest{})
}

// decide books the change from held to wanted, if the disk, of size bytes with free ones left, allows it.
func (b *diskBudget) decide(held, wanted, size, free int64) link.SpoolReply {
	room, limit := free+b.used, b.limits.NodeSpoolBytes
	// Other files may have taken the disk below its floor. Writes then go on in a little of what is left.
	reserve := max(room/20, min(room/2, 4*basicBytes))
	pool, limited := max(room-size/100*b.limits.DiskFloorPercent, reserve), false
	if limit > 0 && limit < pool {
		pool, limited = limit, true
	}
	used, usedBasic := b.used+wanted-held, b.usedBasic+min(wanted, basicBytes)-min(held, basicBytes)

	var granted bool
	switch {
	case wanted <= held:
		granted = true
	case wanted > basicBytes:
		granted = wanted <= shareRatio*(pool-used)
	case limit > 0 && used > limit:
		limited = true
	default:
		// The pool shrinks as other files grow, and what large spools hold by then must not stop small ones.
		granted = used <= pool || usedBasic <= reserve && wanted-held <= free/2
	}
	if granted {
		b.used, b.usedBasic = used, usedBasic
		return link.SpoolReply{Granted: true, Tight: used > pool/2}
	}
	const remedy = "write fewer files at once, write them front to back"
	if limited {
		return link.SpoolReply{Tight: true, Refusal: fmt.Sprintf(
			"the pod has its share of the %d MiB that the node's spools may take: %s, or raise engine.nodeSpoolMiB", limit>>20, remedy)}
	}
	return link.SpoolReply{Tight: true, Refusal: fmt.Sprintf(
		"the pod has its share of the node's disk, which has %d MiB free and is to keep %d%% free: %s, make room under dataDir, or lower engine.diskFloorPercent",
		free>>20, b.limits.DiskFloorPercent, remedy)}
}

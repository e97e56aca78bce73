package cachedir

import (
	"fmt"
	"math"

	"golang.org/x/sys/unix"
)

// maxClaim bounds what an engine holds without having written it.
const maxClaim = 4 << 20

// space is what a cache may hold beyond what the last sweep has found. Cache.mu guards it.
type space struct {
	floorPercent int64
	// promised was claimed before that sweep, and may have been written after it. claimed came later.
	promised, claimed int64
	// device has the cache's directory.
	device uint64
}

// SetFloor says what share of the disk the cache leaves free.
func (c *Cache) SetFloor(percent int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.space.floorPercent = percent
}

// spare is how much of the disk is free above the floor, less a margin in which others can write while
// blocks are being evicted. Below that it is negative.
func (c *Cache) spare() int64 {
	var stat unix.Statfs_t
	// A file system with no size of its own has no floor to keep, and in a missing directory nothing can be written.
	if unix.Statfs(c.dir, &stat) != nil || stat.Blocks == 0 {
		return math.MaxInt64 / 2
	}
	size, free := int64(stat.Blocks)*stat.Frsize, int64(stat.Bavail)*stat.Frsize
	c.mu.Lock()
	defer c.mu.Unlock()
	return free - size/100*c.space.floorPercent - min(size/50, 1<<30)
}

// headroom is what a sweep leaves free in a cache of that capacity, so that blocks can be written during the next.
func headroom(capacity int64) int64 { return max(capacity/16, maxClaim) }

// Claim asks for room to write bytes, and may wait for an eviction. A refusal that will last comes with its cause.
func (m *Member) Claim(bytes int64) (granted bool, why string) {
	c := m.cache
	if bytes <= 0 || bytes > maxClaim {
		return false, ""
	}
	if m.book(bytes, c.spare()) {
		return true, ""
	}
	<-c.Sweep()
	spare := c.spare()
	if m.book(bytes, spare) {
		return true, ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if spare < bytes {
		why = fmt.Sprintf("the cache's disk has no room above the %d%% that are to stay free", c.space.floorPercent)
	}
	return false, why
}

func (m *Member) book(bytes, spare int64) bool {
	c := m.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	used := c.stats.Bytes + c.space.promised + c.space.claimed
	capacity := min(c.limit, used+spare)
	if used+bytes > capacity {
		return false
	}
	c.space.claimed, m.lastClaim = c.space.claimed+bytes, bytes
	// Also when there seems to be room, since other processes may write to the directory too.
	if c.space.claimed > headroom(capacity)/2 {
		c.wakeKeeper()
	}
	return true
}

// GiveWay is for others that are about to write in dir. It returns how much of that disk the cache holds, and
// so would give up, and begins to evict if the disk is near its floor. It does not wait for that.
func (c *Cache) GiveWay(dir string) int64 {
	c.mu.Lock()
	held, device := c.stats.Bytes, c.space.device
	c.mu.Unlock()
	var stat unix.Stat_t
	if held == 0 || unix.Stat(dir, &stat) != nil || stat.Dev != device {
		return 0
	}
	if c.spare() < 0 {
		c.wakeKeeper()
	}
	return held
}

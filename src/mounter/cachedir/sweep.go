package cachedir

import (
	"bytes"
	"cmp"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// sweepEvery is how soon files are found for which no room was claimed.
	sweepEvery = 5 * time.Second
	// maxCandidates bounds the memory of a sweep. One that must evict more files is followed by another.
	maxCandidates = 1 << 14
)

// Sweep has the cache measured and brought within its bounds. The channel is closed when that is done.
func (c *Cache) Sweep() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wakeKeeper()
	return c.swept
}

func (c *Cache) wakeKeeper() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// keep makes every sweep. Unasked they take a hundredth of the time at most, and however often they are asked for, half.
func (c *Cache) keep() {
	var took time.Duration
	for {
		select {
		case <-c.wake:
		case <-time.After(max(sweepEvery, 100*took)):
			if !c.needsSweep() {
				continue
			}
		}
		began := time.Now()
		c.sweep()
		took = time.Since(began)
		time.Sleep(took)
	}
}

func (c *Cache) needsSweep() bool {
	c.mu.Lock()
	used, held := c.used || len(c.members) > 0, c.stats.Bytes
	c.mu.Unlock()
	return used || held > 0 && c.spare() < 0
}

func (c *Cache) sweep() {
	c.mu.Lock()
	done, claimed := c.swept, c.space.claimed
	c.swept, c.used = make(chan struct{}), false
	var promised int64
	for m := range c.members {
		promised += m.lastClaim
	}
	c.mu.Unlock()
	defer close(done)

	s := &survey{}
	var stat unix.Stat_t
	if root, err := openPrivateDir(c.dir); err == nil {
		defer root.Close()
		_ = unix.Fstat(fd(root), &stat)
		eachName(root, func(name string) bool {
			c.surveyFolder(s, root, name)
			return true
		})
		capacity := min(c.limit, s.bytes+c.spare())
		s.evict(root, capacity-headroom(capacity)-promised)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	c.space.promised, c.space.claimed, c.space.device = promised, c.space.claimed-claimed, stat.Dev
	c.stats.Bytes = s.bytes
	c.stats.Evictions += s.evictions
	c.stats.EvictedBytes += s.evictedBytes
	if s.unfinished {
		c.wakeKeeper()
	}
}

// survey is what one sweep has found and done.
type survey struct {
	bytes, files int64
	// oldest holds the files that were used longest ago.
	oldest                  []candidate
	evictions, evictedBytes int64
	// removals counts the steps that were taken to remove directories.
	removals   int
	unfinished bool
}

type candidate struct {
	folder, name string
	used, bytes  int64
}

// surveyFolder also removes what is no file of blocks, a folder whose key is lost, and an empty one with its key.
func (c *Cache) surveyFolder(s *survey, root *os.File, name string) {
	folder, err := openDir(fd(root), name)
	if err != nil {
		return
	}
	defer folder.Close()
	group := name[:max(strings.LastIndexByte(name, '.'), 0)]
	c.folders.Lock()
	key := c.keys.find(group)
	lost := (key == nil || folderName(group, key) != name) && unused(folder)
	c.folders.Unlock()

	filesBefore, soon := s.files, time.Now().Add(time.Minute).UnixNano()
	eachName(folder, func(entry string) bool {
		var stat unix.Stat_t
		if unix.Fstatat(fd(folder), entry, &stat, unix.AT_SYMLINK_NOFOLLOW) != nil {
			return true
		}
		file := candidate{folder: name, name: entry, used: stat.Mtim.Nano(), bytes: max(stat.Blocks*512, MinFileBytes)}
		// A time to come would keep a file for ever.
		if lost || stat.Mode&unix.S_IFMT != unix.S_IFREG || stat.Nlink > 1 || file.bytes > MaxFileBytes || file.used > soon {
			s.remove(folder, entry)
		} else {
			s.add(file)
		}
		return true
	})
	if s.files > filesBefore {
		// The list of names takes room too, and on some file systems never shrinks.
		var stat unix.Stat_t
		if unix.Fstat(fd(folder), &stat) == nil {
			s.bytes += stat.Blocks * 512
		}
		return
	}
	c.folders.Lock()
	defer c.folders.Unlock()
	if unused(folder) && unix.Unlinkat(fd(root), name, unix.AT_REMOVEDIR) == nil && !lost && bytes.Equal(key, c.keys.find(group)) {
		c.keys.forget(group)
	}
}

// unused reports whether no Member, of this process or another, has the folder. If so, it stays locked until it is closed.
func unused(folder *os.File) bool { return unix.Flock(fd(folder), unix.LOCK_EX|unix.LOCK_NB) == nil }

func (s *survey) add(file candidate) {
	s.bytes, s.files = s.bytes+file.bytes, s.files+1
	if s.oldest = append(s.oldest, file); len(s.oldest) == 2*maxCandidates {
		s.keepOldest()
	}
}

func (s *survey) keepOldest() {
	slices.SortFunc(s.oldest, func(a, b candidate) int { return cmp.Compare(a.used, b.used) })
	s.oldest = s.oldest[:min(len(s.oldest), maxCandidates)]
}

// evict removes the files that were used longest ago, until at most target bytes are left.
func (s *survey) evict(root *os.File, target int64) {
	if s.bytes <= target {
		return
	}
	s.keepOldest()
	for _, file := range s.oldest {
		if s.bytes <= target {
			return
		}
		folder, err := openDir(fd(root), file.folder)
		if err != nil {
			continue
		}
		if unix.Unlinkat(fd(folder), file.name, 0) == nil {
			s.bytes, s.evictions, s.evictedBytes = s.bytes-file.bytes, s.evictions+1, s.evictedBytes+file.bytes
		}
		folder.Close()
	}
	s.unfinished = s.unfinished || s.evictions > 0 && s.files > maxCandidates
}

// eachName goes through a directory, a few names at a time, while visit returns true.
func eachName(dir *os.File, visit func(name string) bool) {
	for {
		names, err := dir.Readdirnames(256)
		for _, name := range names {
			if !visit(name) {
				return
			}
		}
		if err != nil {
			return
		}
	}
}

package conformance

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
	"s3mount.dev/mounter/cachedir"
)

// forEachSeed runs the seeds from first to last, or those of S3MOUNT_SEEDS, such as "1-500".
func forEachSeed(t *testing.T, first, last uint64, test func(t *testing.T, seed uint64)) {
	if text := os.Getenv("S3MOUNT_SEEDS"); text != "" {
		if _, err := fmt.Sscanf(text, "%d-%d", &first, &last); err != nil || first > last {
			t.Fatalf("S3MOUNT_SEEDS is %q: give a range such as 1-500", text)
		}
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed) })
	}
}

// mode is how a run's mounts cache.
type mode struct {
	afterTTL, disk bool
	ttl            time.Duration
	pageCache      bool
}

// modeOf gives any four seeds in a row each way to revalidate, with and without the disk
// cache. The periods of the other choices have no common factor with that, so all combine.
func modeOf(seed uint64) mode {
	ttls := []time.Duration{300 * time.Millisecond, time.Hour, time.Hour, time.Hour, 20 * time.Millisecond, 0, time.Hour}
	return mode{afterTTL: seed%4 >= 2, disk: seed%2 == 0, ttl: ttls[seed%7], pageCache: seed%5 == 4}
}

// mounter makes the mounts of one run, each with a new engine.
type mounter struct {
	mode
	t        *testing.T
	settings engine.Settings
	// cache is shared by the mounts, as by the pods of a namespace. It is nil without mode.disk.
	cache *cachedir.Cache
}

func newMounter(t *testing.T, seed uint64, settings engine.Settings) *mounter {
	m := &mounter{mode: modeOf(seed), t: t, settings: settings}
	m.settings.CacheTTLMs = new(m.ttl.Milliseconds())
	if m.afterTTL {
		m.settings.Revalidate = engine.AfterTTL
	}
	if m.disk {
		var err error
		// The smallest cache, so that the runs with large files also evict.
		m.cache, err = cachedir.Open(cachedir.Config{Dir: filepath.Join(t.TempDir(), "cache"), Bytes: cachedir.MinBytes})
		fstest.Must(t, err)
		m.settings.DiskCache = true
	}
	t.Logf("%+v", m.mode)
	return m
}

func (m *mounter) mount() *fstest.Mount {
	e := fstest.NewEngine(m.t, engine.Limits{SpoolBytes: 32 * mib, MemoryBytes: 64 * mib})
	e.PageCache = m.pageCache
	if m.disk {
		member := m.cache.Join("team")
		e.UseDiskCache(member)
		m.t.Cleanup(func() {
			e.FlushDiskCache(context.Background())
			member.Leave()
		})
	}
	return fstest.NewMount(m.t, e, m.settings)
}

func (m *mounter) refresh(mount *fstest.Mount) error {
	m.settings.Refresh = fmt.Sprint(time.Now().UnixNano())
	return mount.Update(m.settings)
}

package engine_test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
	"s3mount.dev/fs/store"
	"s3mount.dev/mounter/cachedir"
)

// cachedRig is a bucket and a disk cache, of which pod makes mounts with an engine each.
type cachedRig struct {
	*rig
	cache *cachedir.Cache
}

func newCachedRig(t *testing.T) *cachedRig {
	bucket := fstest.NewBucketOn(t, fstest.SeaweedFS)
	cache, err := cachedir.Open(cachedir.Config{Dir: filepath.Join(t.TempDir(), "cache"), Bytes: 64 * mib})
	must(t, err)
	return &cachedRig{&rig{t: t, bucket: bucket, proxy: bucket.NewProxy()}, cache}
}

func (c *cachedRig) pod(adjust ...func(*engine.Settings)) *rig {
	s := c.proxy.Settings()
	s.DiskCache, s.CacheTTLMs = true, new(time.Hour.Milliseconds())
	for _, f := range adjust {
		f(&s)
	}
	e, member := fstest.NewEngine(c.t, engine.Limits{}), c.cache.Join("team")
	e.RenewalWait = 0
	e.UseDiskCache(member)
	e.WaitForTheDisk()
	c.t.Cleanup(func() {
		e.FlushDiskCache(c.t.Context())
		member.Leave()
	})
	return &rig{fstest.NewMount(c.t, e, s), c.t, c.bucket, c.proxy, s}
}

// warm stores a file, and has another pod read it into the cache.
func (c *cachedRig) warm(name string, content []byte) {
	c.bucket.Put(name, content)
	p := c.pod()
	p.reads(name, string(content))
	p.Engine().FlushDiskCache(c.t.Context())
	c.proxy.Take()
}

func (c *cachedRig) fetched(wantGets int, wantBytes int64) {
	c.t.Helper()
	if got, bytes := c.proxy.Take(); got["GetObject"] != wantGets || bytes != wantBytes {
		c.t.Fatalf("fetched %d bytes with %v, want %d with %d GETs", bytes, got, wantBytes, wantGets)
	}
}

func asLister(s *engine.Settings) {
	s.Credentials = &engine.Credentials{AccessKeyID: os.Getenv("S3_LISTER_ACCESS_KEY_ID"), SecretAccessKey: os.Getenv("S3_LISTER_SECRET_ACCESS_KEY")}
}

func TestALaterPodFetchesOneByteOfWhatIsInTheDiskCache(t *testing.T) {
	c := newCachedRig(t)
	for name, content := range map[string][]byte{"small": random(1, 100_000), "large": random(2, 5*mib+1)} {
		c.warm(name, content)
		p := c.pod()
		p.reads(name, string(content))
		c.fetched(1, 1)
		if used := p.TakeUsage().Caches[store.DiskCache]; used.Misses != 0 || used.Bytes < uint64(len(content)) {
			t.Fatalf("%s: counted %+v", name, used)
		}
	}
}

func TestTheDiskCacheNeverServesAnOlderVersion(t *testing.T) {
	c := newCachedRig(t)
	c.warm("f", random(1, 300_000))
	p := c.pod()
	p.size("f")
	c.bucket.Put("f", random(2, 300_000))
	p.reads("f", string(random(2, 300_000)))
}

func TestAnIdentityThatMayOnlyListGetsNothingFromTheDiskCache(t *testing.T) {
	c := newCachedRig(t)
	c.warm("f", random(1, 100_000))
	for _, revalidate := range []string{engine.OnOpen, engine.AfterTTL} {
		p := c.pod(asLister, func(s *engine.Settings) { s.Revalidate = revalidate })
		p.lists("", "f")
		if size := p.size("f"); size != 100_000 {
			t.Fatalf("the listing gave the size %d", size)
		}
		for _, flags := range []int{os.O_RDONLY, os.O_RDWR} {
			_, err := os.OpenFile(p.Path("f"), flags, 0)
			fails(t, err, syscall.EACCES)
		}
		if used := p.TakeUsage().Caches[store.DiskCache]; used.Bytes != 0 {
			t.Fatalf("the cache served %+v", used)
		}
	}
}

func TestAnOpenFileLosesTheDiskCacheWithItsIdentity(t *testing.T) {
	c := newCachedRig(t)
	content := random(1, 6*mib)
	c.warm("f", content)
	p := c.pod()
	f := p.open("f", os.O_RDONLY)
	p.update(asLister)
	_, err := f.ReadAt(make([]byte, 100), 5*mib)
	fails(t, err, syscall.EACCES)

	p.update(func(s *engine.Settings) { s.Credentials = c.proxy.Settings().Credentials })
	p.shows(f, 5*mib, string(content[5*mib:][:100]))
}

func TestTheDiskCacheIsTurnedOnAndOffInPlace(t *testing.T) {
	c := newCachedRig(t)
	content := random(1, 1000)
	for _, name := range []string{"a", "b", "c"} {
		c.warm(name, content)
	}
	p := c.pod(func(s *engine.Settings) { s.DiskCache = false })
	p.reads("a", string(content))
	c.fetched(1, 1000)
	p.update(func(s *engine.Settings) { s.DiskCache = true })
	p.reads("b", string(content))
	c.fetched(1, 1)
	p.update(func(s *engine.Settings) { s.DiskCache = false })
	p.reads("c", string(content))
	c.fetched(1, 1000)
}

func TestAMountThatGetsNoDiskCacheWorksAndSaysSo(t *testing.T) {
	r := newRig(t, func(c *config) { c.DiskCache = true })
	r.put("f", "content")
	r.reads("f", "content")
	r.told("DiskCacheUnavailable", "is read without the disk cache", "mounter")
}

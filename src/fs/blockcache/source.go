package blockcache

import (
	"context"
	"io"
	"sync"
	"sync/atomic"

	"s3mount.dev/fs/readahead"
	"s3mount.dev/fs/store"
)

// Unavailable is the reason of a warning that a mount does without the disk cache.
const Unavailable = "DiskCacheUnavailable"

// Source gives one mount's reads the cache. It is a readahead.Source, and passes everything to the store until it is enabled.
//
// Its caller decides how recent a proof of access must be. Beyond that, a Source serves no block of a version
// that it has not itself seen a GET return since EndProofs, which also covers files that were open by then.
type Source struct {
	cache   *Cache
	store   *store.Store
	origin  Origin
	enabled atomic.Bool
	proofs  atomic.Pointer[proofs]
}

// NewSource makes no request.
func (c *Cache) NewSource(s *store.Store, origin Origin) *Source {
	source := &Source{cache: c, store: s, origin: origin}
	source.EndProofs()
	return source
}

// Enable turns the cache on or off. An error says why reads do without it for now.
func (s *Source) Enable(on bool) error {
	if s.enabled.Store(on); !on {
		return nil
	}
	return s.cache.ready()
}

// EndProofs is for when the mount's identity has changed, or what it may do.
func (s *Source) EndProofs() { s.proofs.Store(&proofs{limit: s.cache.maxProofs}) }

// Open fetches one byte if the first block of the likely version is on the disk.
func (s *Source) Open(ctx context.Context, likely store.Object, length int64) (store.Object, readahead.Body, error) {
	if s.folder() == nil {
		return readahead.FromStore(s.store).Open(ctx, likely, length)
	}
	v, patience := s.version(likely), s.cache.Patience
	cached := v != nil && s.cache.loader.load(ctx, v, nil, 0, &patience)
	fetch := blockStart(length + blockSize - 1)
	if cached {
		fetch = 1
	}
	proofs := s.proofs.Load()
	object, remote, err := s.store.Open(ctx, likely.Key, fetch)
	if err != nil {
		return store.Object{}, nil, err
	}
	b := s.newBody(ctx, object, 0, min(length, object.Size))
	if !cached {
		b.remote, b.remoteEnd, b.proofs = remote, min(fetch, object.Size), proofs
		return object, b, nil
	}
	defer remote.Close()
	// Only a byte is proof: if the object was empty a moment ago, its version has come from a HEAD.
	if _, err := io.CopyN(io.Discard, remote, 1); err == nil && b.version != nil {
		proofs.add(b.version)
	}
	return object, b, nil
}

// Range makes no request, and no call to the disk, until the first Read.
func (s *Source) Range(ctx context.Context, object store.Object, start, end int64) readahead.Body {
	if b := s.newBody(ctx, object, start, end); b.version != nil {
		return b
	}
	return s.store.Range(ctx, object, start, end)
}

// folder is nil if the cache is off or missing.
func (s *Source) folder() *folder {
	if !s.enabled.Load() {
		return nil
	}
	f := s.cache.folder.Load()
	if f == nil {
		s.cache.open()
	}
	return f
}

// version is nil if the object cannot be cached. Without an ETag, nothing tells its versions apart.
func (s *Source) version(object store.Object) *version {
	f := s.folder()
	if f == nil || object.Size == 0 || object.ETag == "" || object.ETag == `""` {
		return nil
	}
	v, err := newVersion(f, s.origin, object)
	if err != nil {
		return nil
	}
	return v
}

// bytesPerProof is what an entry of the map takes, with its share of the empty ones.
const bytesPerProof = 32

// proofs are the versions that GETs have returned. One that is forgotten costs another GET.
type proofs struct {
	limit int

	mu       sync.Mutex
	versions map[[16]byte]struct{}
}

func (p *proofs) add(v *version) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.versions == nil || len(p.versions) >= p.limit {
		p.versions = map[[16]byte]struct{}{}
	}
	p.versions[[16]byte(v.secret)] = struct{}{}
}

func (p *proofs) has(v *version) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, ok := p.versions[[16]byte(v.secret)]
	return ok
}

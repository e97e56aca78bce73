package engine

import (
	"cmp"
	"context"
	"errors"
	"os"

	"s3mount.dev/fs/blockcache"
)

// UseDiskCache gives the mounts that ask for a disk cache that of node. Call it before the first mount.
func (e *Engine) UseDiskCache(node blockcache.Node) {
	e.diskCache = blockcache.New(node, (e.memory-baseBytes)/24)
}

// FlushDiskCache lets the blocks that were just read reach the disk, until ctx ends.
func (e *Engine) FlushDiskCache(ctx context.Context) { e.diskCache.Flush(ctx) }

// noDiskCache is the node of an engine that was given no other.
type noDiskCache struct{}

func (noDiskCache) Folder() (*os.File, []byte, error) {
	return nil, nil, errors.New("the node's mounter is too old to have one: upgrade it")
}

func (noDiskCache) Claim(int64) (bool, string) { return false, "" }

func (s Settings) origin() blockcache.Origin {
	return blockcache.Origin{Endpoint: cmp.Or(s.Endpoint, s.Region), Bucket: s.Bucket}
}

// enableDiskCache never fails: a mount works without the cache, and says so.
func (m *Mount) enableDiskCache(s Settings) {
	if err := m.blocks.Enable(s.DiskCache); err != nil {
		m.store.Warn(blockcache.Unavailable, s.Prefix, "is read without the disk cache: "+err.Error())
	}
}

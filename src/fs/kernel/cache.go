package kernel

import (
	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/tree"
)

// cache invalidates what the kernel keeps of a mount. It is a tree.KernelCache.
type cache struct{ server *fuse.Server }

// Expire leaves the file's pages, and so takes no lock in the kernel.
func (c cache) Expire(id uint64) { c.server.InodeNotify(id, -1, 0) }

func (c cache) DropPages(id uint64) { c.server.InodeNotify(id, 0, 0) }

// Resize stores a last byte and drops it again, which is the only way to make a file longer unasked. The kernel
// shortens it by itself, at the first read that meets the end.
func (c cache) Resize(id uint64, size int64) {
	if size > 0 {
		c.server.InodeNotifyStoreCache(id, size-1, []byte{0})
	}
	c.DropPages(id)
}

func (c cache) Evict(ids []uint64, files []tree.CachedName) {
	// Before Linux 6.18 there is only invalidation. That is not for directories:
	// it would take a working directory's path away, and unmount what is on it.
	if c.server.PruneNotify(ids) != fuse.OK {
		for _, file := range files {
			c.server.EntryNotify(file.Dir, file.Name)
		}
	}
}

// Package bucket shows the objects under a prefix as paths: it looks them up,
// lists, publishes, moves and deletes them. It remembers nothing of what it finds.
//
// A path is relative to the mount's root, which is "". A directory exists while
// a key lies beneath it, or while it has a marker: the empty object "dir/".
package bucket

import (
	"errors"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/inflight"
	"s3mount.dev/fs/spool"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/writebuffer"
)

// Bucket is one mounted prefix. It is safe for concurrent use.
type Bucket struct {
	prefix  string
	store   *store.Store
	spool   *spool.Spool
	uploads writebuffer.Resources
	lookups *inflight.Client
	skipped atomic.Uint64 // listed keys that cannot be paths
}

// New makes no request. prefix is empty or ends with a slash.
func New(prefix string, resources writebuffer.Resources, lookups *inflight.Client) *Bucket {
	return &Bucket{prefix: prefix, store: resources.Store, spool: resources.Spool, uploads: resources, lookups: lookups}
}

// Entry is what S3 said about a path.
type Entry struct {
	Dir bool
	// HasMarker is true if the directory is known to have a marker of our kind.
	HasMarker bool
	// TypedMarkerOnly is true if the directory is nothing but an empty object with a directory's content type.
	TypedMarkerOnly bool
	Object          store.Object
	// Asked is when the request was made. It is zero in an entry that has only a type.
	Asked time.Time
}

// unlessDenied lets an identity delete even if it may not list or write.
func unlessDenied(err error) error {
	if errors.Is(err, store.ErrDenied) {
		return nil
	}
	return err
}

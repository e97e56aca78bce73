package fstest

import (
	"os"
	"testing"
)

// Store is a real S3 server. Its value is the variable that holds its URL.
type Store string

// The stores of `scripts/run with-store`.
const (
	SeaweedFS Store = "S3_ENDPOINT"
	MinIO     Store = "MINIO_ENDPOINT"
)

// Amazon is a bucket of the user's own that must do all that Amazon S3 does.
const Amazon Store = "aws"

var stores = map[string]Store{"seaweedfs": SeaweedFS, "minio": MinIO}

// DefaultStore is SeaweedFS, or the one that S3MOUNT_STORE names.
func DefaultStore(t testing.TB) Store {
	t.Helper()
	name := os.Getenv("S3MOUNT_STORE")
	if name == "" {
		return SeaweedFS
	}
	if name == string(Amazon) && Own(t) != nil {
		return Amazon
	}
	if stores[name] == "" {
		t.Fatalf("S3MOUNT_STORE is %q: give seaweedfs or minio", name)
	}
	return stores[name]
}

// OnEachStore runs a subtest for each store.
func OnEachStore(t *testing.T, test func(*testing.T, Store)) {
	if Own(t) != nil {
		test(t, DefaultStore(t))
		return
	}
	for name, store := range stores {
		t.Run(name, func(t *testing.T) { test(t, store) })
	}
}

// IsFullTier reports whether this is `npm run test:full`, which adds what is too long for CI.
func IsFullTier() bool { return os.Getenv("S3MOUNT_TIER") == "full" }

// ByTier returns a size or a list of cases: the first in CI, and the second in the full tier.
func ByTier[T any](quick, full T) T {
	if IsFullTier() {
		return full
	}
	return quick
}

// Package conformance tests the engine as a whole, on real FUSE: against a local
// disk, against go-fuse's POSIX suite, and beside a second writer, in each mode of the caches.
package conformance

// Package conformance tests the engine as a whole, on real FUSE: against a local
// disk, against go-fuse's POSIX suite, and against a second engine.
package conformance

package bucket

import (
	"strings"
	"syscall"
	"unicode/utf8"
)

// The limits of S3 and of Linux, in bytes.
const (
	MaxKeyLength  = 1024
	MaxNameLength = 255
)

// Key is the object key of the file at path.
func (b *Bucket) Key(path string) string { return b.prefix + path }

// DirKey is both the prefix of a directory's contents and the key of its marker.
func (b *Bucket) DirKey(path string) string {
	if path == "" {
		return b.prefix
	}
	return b.prefix + path + "/"
}

// CheckKey says why S3 could not hold the key of a path.
func CheckKey(key string) error {
	name := key[strings.LastIndexByte(strings.TrimSuffix(key, "/"), '/')+1:]
	if len(key) > MaxKeyLength || len(strings.TrimSuffix(name, "/")) > MaxNameLength {
		return syscall.ENAMETOOLONG
	}
	if !utf8.ValidString(key) {
		return syscall.EILSEQ
	}
	return nil
}

// ValidName reports whether a piece of a key can be a name in a directory.
func ValidName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= MaxNameLength && !strings.ContainsAny(name, "/\x00")
}

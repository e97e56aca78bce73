package engine

import (
	"strings"
	"syscall"
	"unicode/utf8"
)

const (
	maxKeyLength  = 1024
	maxNameLength = 255
)

func (m *Mount) key(path string) string { return m.prefix + path }

// dirKey is both the prefix of a directory's contents and the key of its marker.
func (m *Mount) dirKey(path string) string {
	if path == "" {
		return m.prefix
	}
	return m.prefix + path + "/"
}

// checkKey says why S3 could not hold the key of a path.
func checkKey(key string) error {
	name := key[strings.LastIndexByte(strings.TrimSuffix(key, "/"), '/')+1:]
	if len(key) > maxKeyLength || len(strings.TrimSuffix(name, "/")) > maxNameLength {
		return syscall.ENAMETOOLONG
	}
	if !utf8.ValidString(key) {
		return syscall.EILSEQ
	}
	return nil
}

// usableName reports whether a piece of a key can be a name in a directory.
func usableName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= maxNameLength && !strings.ContainsAny(name, "/\x00")
}

package mounter

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"s3mount.dev/mounter/cachedir"
	"s3mount.dev/mounter/link"
)

// cacheSubdir is the only thing in the cache's directory that the mounter touches, so that may hold other files.
const cacheSubdir = "s3mount-namespaces"

// openDiskCache returns nil if the node is to have no cache.
func openDiskCache(config Config) (*cachedir.Cache, error) {
	if config.CacheDir == "" {
		return nil, nil
	}
	if !filepath.IsAbs(config.CacheDir) {
		return nil, fmt.Errorf("directory %q must be an absolute path", config.CacheDir)
	}
	// It has no floor until a spec gives one, so that a restart evicts nothing that the node's own floor allows.
	return cachedir.Open(cachedir.Config{Dir: filepath.Join(config.CacheDir, cacheSubdir), Bytes: config.CacheBytes, KeyDirs: []string{config.CacheKeyDir}})
}

// cacheStats are all zero on a node that has no cache.
func (n *Node) cacheStats() cachedir.Stats {
	if n.cache == nil {
		return cachedir.Stats{}
	}
	return n.cache.Stats()
}

// cacheAccess is what one engine may have of the disk cache: the folder of its pod's namespace, and no other.
type cacheAccess struct {
	cache *cachedir.Cache
	// namespace is the first UID that a spec has given. The engine has no say in it.
	namespace atomic.Pointer[string]
	// member is nil until the engine asks for its folder. Only serve uses it.
	member *cachedir.Member
}

func (a *cacheAccess) allow(namespaceUID string) {
	if namespaceUID != "" {
		a.namespace.CompareAndSwap(nil, &namespaceUID)
	}
}

// serve answers one engine until its link ends.
func (a *cacheAccess) serve(conn *link.Conn) {
	link.ServeCache(conn, a)
	if a.member != nil {
		a.member.Leave()
	}
}

func (a *cacheAccess) Folder() (*os.File, []byte, error) {
	switch namespace := a.namespace.Load(); {
	case a.cache == nil:
		return nil, nil, errors.New("the node has none: an administrator can set the chart value diskCache.sizeMiB")
	case namespace == nil:
		return nil, nil, errors.New("the node's agent has not named the pod's namespace: upgrade the agent and the controller")
	case a.member == nil:
		a.member = a.cache.Join(*namespace)
	}
	return a.member.Folder()
}

func (a *cacheAccess) Claim(bytes int64) (granted bool, why string) {
	if a.member == nil {
		return false, ""
	}
	if granted, why = a.member.Claim(bytes); why != "" {
		why += ": make room on it, or lower engine.diskFloorPercent"
	}
	return granted, why
}

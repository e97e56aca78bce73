// Package link is the protocol between the mounter and an engine. The two are upgraded
// separately, so both ignore fields that they do not know. See docs/internals/node-protocol.md.
package link

import (
	"encoding/json"
	"time"
)

// MaxRead is the max_read option of every FUSE mount.
const MaxRead = 1 << 20

// BeatEvery is how often an engine shows that it is not hung.
const BeatEvery = 5 * time.Second

// Request goes from the mounter to the engine, which answers each with one Reply.
type Request struct {
	// CheckOnly asks whether the settings are acceptable, and changes no mount.
	CheckOnly bool `json:"checkOnly,omitempty"`
	// SpoolDir and Limits are fixed by the first request that the engine accepts.
	SpoolDir     string          `json:"spoolDir"`
	Limits       json.RawMessage `json:"limits,omitempty"`
	GraceSeconds int             `json:"graceSeconds"`
	// Callers says that the engine has inherited CallersFD.
	Callers bool `json:"callers,omitempty"`
	// Memory says that the engine has inherited MemoryFD.
	Memory bool `json:"memory,omitempty"`
	// Cache says that the engine has inherited CacheFD.
	Cache bool `json:"cache,omitempty"`
	// Mounts lists every mount: the engine drains each connection that is not in it.
	Mounts []Mount `json:"mounts"`
}

// Mount is one FUSE connection and its settings.
type Mount struct {
	// Key names the connection, and is never used for another.
	Key      uint64          `json:"key"`
	Path     string          `json:"path"`
	Settings json.RawMessage `json:"settings"`
	// New says that the connection's /dev/fuse descriptor, FD, travels with this request.
	New bool `json:"new,omitempty"`
	FD  int  `json:"-"`
}

// Report goes from the engine to the mounter. One of its fields is set.
type Report struct {
	Reply *Reply `json:"reply,omitempty"`
	// Finished is the key of a connection that was drained or that broke. The mounter aborts it.
	Finished uint64  `json:"finished,omitempty"`
	Notice   *Notice `json:"notice,omitempty"`
	Usage    *Usage  `json:"usage,omitempty"`
	Beat     bool    `json:"beat,omitempty"`
}

// Usage is what a connection has done since its last Usage.
type Usage struct {
	Key uint64 `json:"key"`
	// Requests go by S3's name for the operation, and Errors by kind.
	Requests      map[string]uint64 `json:"requests,omitempty"`
	Errors        map[string]uint64 `json:"errors,omitempty"`
	Read          uint64            `json:"read,omitempty"`
	Written       uint64            `json:"written,omitempty"`
	FailedUploads uint64            `json:"failedUploads,omitempty"`
	// Caches go by the cache's name.
	Caches map[string]CacheUsage `json:"caches,omitempty"`
}

// CacheUsage is what one cache has done. Bytes are those that it served.
type CacheUsage struct {
	Hits   uint64 `json:"hits,omitempty"`
	Misses uint64 `json:"misses,omitempty"`
	Bytes  uint64 `json:"bytes,omitempty"`
}

// Reply is the engine's answer to a Request.
type Reply struct {
	// Refused gives the reason for each mount that was not accepted, by path.
	Refused map[string]string `json:"refused,omitempty"`
	// IdleMs is how long no file has been open for writing and no change under way. An older engine
	// leaves it out, and so always counts as writing.
	IdleMs int64 `json:"idleMs,omitempty"`
}

// Notice is something that the pod's owner should hear of.
type Notice struct {
	Path    string `json:"path,omitempty"`
	Reason  string `json:"reason"`
	Code    string `json:"code,omitempty"`
	Message string `json:"message"`
}

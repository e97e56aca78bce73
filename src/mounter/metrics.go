package mounter

import (
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"s3mount.dev/mounter/cachedir"
	"s3mount.dev/mounter/link"
)

// An S3Mount's series outlast its last pod on the node by this, so that an upload that failed
// as the pod ended is still scraped and alerted on.
const seriesLinger = 15 * time.Minute

// Engines parse what pods and stores send, so no label takes their word for its value.
var (
	operations = []string{
		"AbortMultipartUpload", "CompleteMultipartUpload", "CopyObject", "CreateMultipartUpload", "DeleteObject", "DeleteObjects",
		"GetObject", "HeadObject", "ListObjectsV2", "PutObject", "UploadPart", "UploadPartCopy",
	}
	errorKinds = []string{"denied", "throttled", "unreachable", "server"}
	cacheNames = []string{"page", "disk", "listing", "prefetch"}
)

// s3Mount names the resource that a connection serves.
type s3Mount struct{ namespace, name string }

// metrics sums up what the node's engines do. docs/reference/metrics.md lists them.
type metrics struct {
	registry                               *prometheus.Registry
	requests, errors, bytes, failedUploads *prometheus.CounterVec
	cacheHits, cacheMisses, cacheBytes     *prometheus.CounterVec
	restarts                               prometheus.Counter

	mu      sync.Mutex
	users   map[s3Mount]int
	engines map[int]bool
}

func newMetrics(spools *diskBudget, diskCache func() cachedir.Stats) *metrics {
	m := &metrics{registry: prometheus.NewRegistry(), users: map[s3Mount]int{}, engines: map[int]bool{}}
	m.registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(m.registry)
	byMount := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, append([]string{"mount_namespace", "mount"}, labels...))
	}
	gauge := func(name, help string, value func() int64) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}
	m.requests = byMount("s3mount_s3_requests_total", "Requests to S3, retries included.", "operation")
	m.errors = byMount("s3mount_s3_errors_total", "Requests to S3 that failed.", "kind")
	m.bytes = byMount("s3mount_s3_bytes_total", "Bytes of objects read from or written to S3.", "direction")
	m.failedUploads = byMount("s3mount_failed_uploads_total", "Files that did not reach S3.")
	m.cacheHits = byMount("s3mount_cache_hits_total", "Times that a cache had what was wanted.", "cache")
	m.cacheMisses = byMount("s3mount_cache_misses_total", "Times that it had not.", "cache")
	m.cacheBytes = byMount("s3mount_cache_bytes_total", "Bytes that a cache served.", "cache")
	m.restarts = with.NewCounter(prometheus.CounterOpts{Name: "s3mount_engine_restarts_total", Help: "Engines that ended unasked."})
	gauge("s3mount_engines", "Running engines.", func() int64 { return int64(len(m.enginePIDs())) })
	gauge("s3mount_engine_memory_bytes", "Resident memory of all engines.", m.engineMemory)
	gauge("s3mount_spool_bytes", "Disk that engines hold for files being written.", func() int64 { used, _ := spools.read(); return used })
	gauge("s3mount_spool_limit_bytes", "The most that they may hold, or 0.", func() int64 { _, limit := spools.read(); return limit })
	gauge("s3mount_disk_cache_bytes", "Disk that the disk cache holds.", func() int64 { return diskCache().Bytes })
	gauge("s3mount_disk_cache_limit_bytes", "The most that it may hold, or 0 if there is none.", func() int64 { return diskCache().LimitBytes })
	with.NewCounterFunc(prometheus.CounterOpts{Name: "s3mount_disk_cache_evicted_bytes_total", Help: "Bytes that were removed from it to make room."},
		func() float64 { return float64(diskCache().EvictedBytes) })
	return m
}

// Metrics serves the node's metrics to Prometheus.
func (n *Node) Metrics() http.Handler {
	// A compressor would double the memory of an idle mounter.
	return promhttp.HandlerFor(n.metrics.registry, promhttp.HandlerOpts{DisableCompression: true})
}

// open keeps the series of a mount until a while after close.
func (m *metrics) open(mount s3Mount) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.users[mount]++
	// A series that began above zero would hide its first counts from rate(), and a short job has no others.
	unused := link.Usage{Caches: map[string]link.CacheUsage{}}
	for _, cache := range cacheNames {
		unused.Caches[cache] = link.CacheUsage{}
	}
	m.add(mount, unused)
}

func (m *metrics) close(mount s3Mount) {
	time.AfterFunc(seriesLinger, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.users[mount]--; m.users[mount] > 0 {
			return
		}
		delete(m.users, mount)
		for _, counters := range []*prometheus.CounterVec{m.requests, m.errors, m.bytes, m.failedUploads, m.cacheHits, m.cacheMisses, m.cacheBytes} {
			counters.DeletePartialMatch(prometheus.Labels{"mount_namespace": mount.namespace, "mount": mount.name})
		}
	})
}

func (m *metrics) add(mount s3Mount, usage link.Usage) {
	count := func(counters *prometheus.CounterVec, n uint64, label ...string) {
		counters.WithLabelValues(append([]string{mount.namespace, mount.name}, label...)...).Add(float64(n))
	}
	for operation, n := range usage.Requests {
		count(m.requests, n, oneOf(operations, operation, "Other"))
	}
	for kind, n := range usage.Errors {
		count(m.errors, n, oneOf(errorKinds, kind, "other"))
	}
	for name, used := range usage.Caches {
		cache := oneOf(cacheNames, name, "other")
		count(m.cacheHits, used.Hits, cache)
		count(m.cacheMisses, used.Misses, cache)
		count(m.cacheBytes, used.Bytes, cache)
	}
	count(m.bytes, usage.Read, "read")
	count(m.bytes, usage.Written, "write")
	count(m.failedUploads, usage.FailedUploads)
}

func oneOf(known []string, value, otherwise string) string {
	if slices.Contains(known, value) {
		return value
	}
	return otherwise
}

func (m *metrics) engineStarted(pid int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.engines[pid] = true
}

func (m *metrics) engineEnded(pid int, asked bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.engines, pid)
	if !asked {
		m.restarts.Inc()
	}
}

func (m *metrics) enginePIDs() []int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.engines))
}

func (m *metrics) engineMemory() (bytes int64) {
	for _, pid := range m.enginePIDs() {
		resident, _ := residentBytes(pid)
		bytes += resident
	}
	return bytes
}

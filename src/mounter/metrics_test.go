package mounter_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/mounter"
)

// metered is a node that serves metrics.
type metered struct {
	*node
	url string
}

func newMetered(t *testing.T, env ...string) metered {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, listener.Close())
	n := newNode(t)
	n.kill()
	n.env = append(n.env, env...)
	n.start("--health-port", strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	return metered{n, fmt.Sprintf("http://%s/metrics", listener.Addr())}
}

// value is -1 for a series that is not there.
func (n metered) value(series string) float64 {
	response, err := http.Get(n.url)
	if err != nil {
		return -1
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	value := -1.0
	if _, rest, found := strings.Cut(string(page), "\n"+series+" "); found {
		_, _ = fmt.Sscan(rest, &value)
	}
	return value
}

func (n metered) reaches(series string, want float64) {
	n.t.Helper()
	eventually(n.t, fmt.Sprint(series, " is ", want), func() bool { return n.value(series) == want })
}

func (n metered) startPod(uid, limits string, mount mounter.MountSpec) *pod {
	p := n.newPod(uid)
	p.spec.Limits = json.RawMessage(limits)
	mount.Namespace, mount.Name = "team", "sales"
	p.mount(mount)
	p.startContainer()
	return p
}

const sales = `mount="sales",mount_namespace="team"`

func TestMetricsSumUpThePodsOfAMount(t *testing.T) {
	n, b := newMetered(t), newBucket(t)
	proxy := b.NewProxy()
	mount := b.mount("data", "", "endpoint", proxy.Settings().Endpoint)
	first, second := n.startPod("first", "{}", mount), n.startPod("second", "{}", mount)
	n.reaches("s3mount_engines", 2)
	n.reaches("s3mount_failed_uploads_total{"+sales+"}", 0)
	equal(t, "engines take memory", n.value("s3mount_engine_memory_bytes") > 1<<20, true)

	proxy.Once("PutObject", fstest.Refuse(503, "SlowDown", ""))
	check(t, first.write("data/a", "12345"))
	proxy.Once("GetObject", fstest.Reset)
	equal(t, "a", second.read("data/a"), "12345")
	check(t, second.write("data/large", strings.Repeat("x", 20<<20)))
	proxy.On("PutObject", fstest.Refuse(403, "AccessDenied", ""))
	equal(t, "a denied write fails", second.write("data/b", "x") != nil, true)

	// What a pod did last is counted too.
	first.delete()
	second.delete()
	requests, _ := proxy.Take()
	for _, operation := range []string{"PutObject", "UploadPart", "CompleteMultipartUpload"} {
		equal(t, operation, n.value(`s3mount_s3_requests_total{`+sales+`,operation="`+operation+`"}`), float64(requests[operation]))
	}
	for series, want := range map[string]float64{
		`s3mount_s3_bytes_total{direction="write",` + sales + `}`: 5 + 20<<20,
		`s3mount_s3_bytes_total{direction="read",` + sales + `}`:  5,
		`s3mount_s3_errors_total{kind="throttled",` + sales + `}`: 1,
		`s3mount_s3_errors_total{kind="denied",` + sales + `}`:    1,
		`s3mount_s3_errors_total{kind="other",` + sales + `}`:     -1,
		`s3mount_failed_uploads_total{` + sales + `}`:             1,
		`s3mount_engines`:               0,
		`s3mount_engine_restarts_total`: 0,
	} {
		equal(t, series, n.value(series), want)
	}
}

func TestMetricsShowTheDiskCacheThatTheEnvironmentNames(t *testing.T) {
	t.Parallel()
	n, b := newMetered(t, "DISK_CACHE_DIR="+t.TempDir(), "DISK_CACHE_MIB=64"), newBucket(t)
	n.reaches("s3mount_disk_cache_limit_bytes", 64<<20)
	equal(t, "the size at first", n.value("s3mount_disk_cache_bytes"), 0)
	b.put("f", string(fstest.Random(1, 50_000)))
	p := n.startPod("reader", `{"diskFloorPercent": 0}`, b.mount("data", ""))
	mount := p.spec.Mounts[0]
	mount.Settings, p.spec.NamespaceUID = b.mount("data", "", "diskCache", true).Settings, "team"
	p.mount(mount)
	equal(t, "the bytes read", len(p.read("data/f")), 50_000)
	eventually(t, "a miss is counted", func() bool { return n.value(`s3mount_cache_misses_total{cache="disk",`+sales+`}`) > 0 })
	eventually(t, "the block is measured", func() bool { return n.value("s3mount_disk_cache_bytes") > 50_000 })
	equal(t, "evicted", n.value("s3mount_disk_cache_evicted_bytes_total"), 0)
}

func TestEnginesShareTheNodesSpool(t *testing.T) {
	n, b := newMetered(t), newBucket(t)
	const limits = `{"nodeSpoolBytes": 33554432}`
	greedy, other := n.startPod("greedy", limits, b.mount("data", "")), n.startPod("other", limits, b.mount("data", ""))
	n.reaches("s3mount_spool_limit_bytes", 32<<20)
	// No file reaches the size of a part, so nothing can be sent.
	fill := func() (files []*os.File) {
		for i := range 8 {
			files = append(files, greedy.beginWriting(fmt.Sprint("data/fill", i), strings.Repeat("x", 4<<20)))
		}
		n.reaches("s3mount_spool_bytes", 32<<20)
		fstest.Fails(t, other.write("data/small", "x"), syscall.ENOSPC)
		return files
	}

	for _, file := range fill() {
		check(t, file.Close())
	}
	n.reaches("s3mount_spool_bytes", 0)
	large := strings.Repeat("0123456789", 8<<20)
	check(t, other.write("data/large", large))
	equal(t, "a file larger than the limit is stored", b.get("large") == large, true)
	n.reaches("s3mount_spool_bytes", 0)

	fill()
	greedy.signalEngine(syscall.SIGKILL)
	n.reaches("s3mount_spool_bytes", 0)
	n.reaches("s3mount_engine_restarts_total", 1)
	check(t, other.write("data/small", "x"))
}

package mounter

import (
	"encoding/json"
	"path"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"s3mount.dev/mounter/link"
)

func TestSeriesAreBoundedAndGoWithTheirMount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, mount := newMetrics(&diskBudget{}, new(Node).cacheStats), s3Mount{"team", "sales"}
		expect := func(want int) {
			t.Helper()
			families, err := m.registry.Gather()
			got := 0
			for _, family := range families {
				for _, series := range family.Metric {
					got += min(len(series.Label), 1)
				}
			}
			if err != nil || got != want {
				t.Fatalf("got %d series with labels, want %d (%v)", got, want, err)
			}
		}
		m.open(mount)
		m.open(mount)
		const caches = 4 * 3
		expect(3 + caches)
		made := map[string]uint64{"a": 1, "b": 1, "\xff": 1}
		m.add(mount, link.Usage{Requests: made, Errors: made, Caches: map[string]link.CacheUsage{"disk": {Hits: 1}, "a": {}, "\xff": {}}})
		expect(8 + caches)
		m.close(mount)
		time.Sleep(2 * seriesLinger)
		m.close(mount)
		time.Sleep(seriesLinger - time.Second)
		expect(8 + caches)
		time.Sleep(2 * time.Second)
		expect(0)
	})
}

func FuzzAnAcceptedSpecStaysInItsVolume(f *testing.F) {
	const target = "/pods/p/volumes/kubernetes.io~csi/v/mount"
	for _, name := range []string{"a", "a/b", "../a", "a/../../b", "/a", ".s3mount", "a//b", "a\x00", ""} {
		spec, _ := json.Marshal(VolumeSpec{PodUID: "p", Target: target, Engine: "e", Mounts: []MountSpec{{Path: name, ID: "1", Settings: []byte("{}")}}})
		f.Add(spec)
		f.Add([]byte(strings.Replace(string(spec), "/v/", "/"+name+"/", 1)))
		f.Add([]byte(strings.Replace(string(spec), `"e"`, `"`+name+`"`, 1)))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var spec VolumeSpec
		if json.Unmarshal(body, &spec) != nil {
			return
		}
		where, err := parseTarget("/pods", spec.Target)
		if err != nil || spec.check(where) != nil {
			return
		}
		if !strings.HasPrefix(path.Clean(spec.Target), "/pods/"+spec.PodUID+"/volumes/") || path.Dir(path.Join("/engines", spec.Engine)) != "/engines" {
			t.Fatalf("accepted the target %q and the engine %q", spec.Target, spec.Engine)
		}
		for _, m := range spec.Mounts {
			if path.Join("/v", m.Path) != "/v/"+m.Path || strings.HasPrefix(m.Path, ".") || strings.Contains(m.Path, "\x00") {
				t.Fatalf("accepted the path %q", m.Path)
			}
		}
	})
}

func TestEachBusyEngineGetsItsShareOfTheNodesMemory(t *testing.T) {
	const mib, needed = 1 << 20, 100 << 20
	for _, c := range []struct{ wants, ends [3]int64 }{
		{[3]int64{128, 128, 128}, [3]int64{50, 50, 50}},
		{[3]int64{128, 128, 10}, [3]int64{90, 50, 10}},
		{[3]int64{128, 10, 10}, [3]int64{128, 10, 10}},
	} {
		// The first engine was there alone.
		b, held := &memoryBudget{limit: needed + 150*mib, reading: 3}, [3]int64{128 * mib, mib, mib}
		for range 40 {
			b.readAhead = held[0] + held[1] + held[2]
			b.used = needed + b.readAhead
			for i := range held {
				held[i] = min(c.wants[i]*mib, b.allowance(held[i]))
			}
		}
		for i := range held {
			if got := (held[i] + mib/2) / mib; got != c.ends[i] {
				t.Errorf("of engines that want %v MiB, number %d has %d, want %d", c.wants, i, got, c.ends[i])
			}
		}
	}
}

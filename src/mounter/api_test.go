package mounter_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"s3mount.dev/mounter"
)

func (n *node) refuses(method, url string, body any, wantStatus int, wantText string) {
	n.t.Helper()
	status, answer := n.call(method, url, body)
	var refusal struct{ Message string }
	check(n.t, json.Unmarshal(answer, &refusal))
	if status != wantStatus || !strings.Contains(refusal.Message, wantText) {
		n.t.Errorf("got %d %q, want %d with %q", status, refusal.Message, wantStatus, wantText)
	}
}

func TestBadSpecsAreRefusedAndChangeNothing(t *testing.T) {
	p, b := running(t)
	refused := func(want string, edit func(*mounter.VolumeSpec)) {
		t.Helper()
		spec := p.spec
		edit(&spec)
		p.node.refuses("PUT", p.url(), spec, http.StatusBadRequest, want)
	}
	paths := func(names ...string) func(*mounter.VolumeSpec) {
		return func(spec *mounter.VolumeSpec) {
			spec.Mounts = nil
			for _, name := range names {
				spec.Mounts = append(spec.Mounts, b.mount(name, "one/"))
			}
		}
	}
	for _, name := range []string{"", "/a", "a/", "a//b", "..", "a/../b", "a/./b", "a\x00", "a\nb", strings.Repeat("a", 256)} {
		refused("must be relative", paths(name))
	}
	refused("longer than", paths(strings.Repeat("a/", 600)+"a"))
	refused("reserved", paths(".s3mount"))
	refused("twice", paths("a", "a"))
	refused("inside", paths("a/b/c", "a"))
	refused("at most 256", paths(make([]string, 257)...))
	refused("mounts is missing", paths())
	refused("needs an id", func(spec *mounter.VolumeSpec) { spec.Mounts = []mounter.MountSpec{{Path: "a"}} })
	refused("settings", func(spec *mounter.VolumeSpec) { spec.Mounts = []mounter.MountSpec{{Path: "a", ID: "1"}} })
	refused("podUid", func(spec *mounter.VolumeSpec) { spec.PodUID = "other" })
	refused("graceSeconds", func(spec *mounter.VolumeSpec) { spec.GraceSeconds = -1 })
	for _, name := range []string{"", "..", "../engines/s3mount-fs-1"} {
		refused("engine", func(spec *mounter.VolumeSpec) { spec.Engine = name })
	}
	for _, target := range []string{
		"", p.node.dir, p.spec.Target + "/data", strings.TrimPrefix(p.spec.Target, p.node.path("pods")+"/"),
		strings.Replace(p.spec.Target, "/pod/", "/../", 1), strings.Replace(p.spec.Target, "~csi", "~empty-dir", 1),
	} {
		refused("target", func(spec *mounter.VolumeSpec) { spec.Target = target })
		p.node.refuses("DELETE", p.url(), map[string]string{"target": target}, http.StatusBadRequest, "target")
	}
	p.node.refuses("PUT", "/v1/volumes/a%2Fb", p.spec, http.StatusBadRequest, "volume id")
	p.node.refuses("PUT", p.url(), []byte("{"), http.StatusBadRequest, "JSON")
	p.node.refuses("PUT", "/v1/volumes/second", p.spec, http.StatusConflict, "csi-pod")
	p.node.refuses("PUT", p.url(), p.node.newPod("other").spec, http.StatusConflict, "csi-pod")
	p.node.refuses("POST", p.url(), p.spec, http.StatusNotFound, "no call")
	equal(t, "a", p.read("data/a"), "first")
	equal(t, "the volume", list(t, p.path("")), "data")
}

func TestFieldsOfANewerAgentAreIgnored(t *testing.T) {
	p := newNode(t).newPod("pod")
	status, body := p.node.call("PUT", p.url(), struct {
		mounter.VolumeSpec
		Novelty bool
	}{p.spec, true})
	equal(t, string(body), status, http.StatusOK)
}

func TestSymlinksAreNotFollowed(t *testing.T) {
	p, b := running(t)
	outside := p.node.path("outside")
	check(t, os.Mkdir(outside, 0o755))
	for _, name := range []string{"point", "parent"} {
		check(t, os.Symlink(outside, filepath.Join(p.spec.Target, name)))
	}
	for _, m := range p.put(b.mount("point", "one/"), b.mount("parent/x", "one/")).Mounts {
		equal(t, m.Path, m.State, "failed")
	}
	linked := p.node.newPod("linked")
	check(t, os.Symlink(outside, linked.spec.Target))
	p.node.refuses("PUT", linked.url(), linked.spec, http.StatusInternalServerError, "target")
	equal(t, "mounts outside", len(mountsUnder(t, os.Getpid(), outside)), 0)
	p.delete()
	equal(t, "outside", list(t, outside), "")
}

func TestASpecForAPodThatIsGoneMakesNothing(t *testing.T) {
	p := newNode(t).newPod("pod")
	check(t, os.RemoveAll(p.node.path("pods", "pod")))
	p.node.refuses("PUT", p.url(), p.spec, http.StatusInternalServerError, "kubelet")
	equal(t, "pods", list(t, p.node.path("pods")), "")
}

func TestASecondMounterLeavesTheFirstAlone(t *testing.T) {
	p, b := running(t)
	output, err := p.node.command().CombinedOutput()
	equal(t, string(output), err != nil && strings.Contains(string(output), "another mounter"), true)
	p.mount(b.mount("data", "one/"))
	check(t, p.write("data/b", "x"))
}

func TestHealthEndpoints(t *testing.T) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, free.Close())
	n := newNode(t)
	n.kill()
	n.start("--health-port", fmt.Sprint(free.Addr().(*net.TCPAddr).Port))
	for _, path := range []string{"/healthz", "/readyz"} {
		eventually(t, path+" answers", func() bool {
			response, err := http.Get("http://" + free.Addr().String() + path)
			return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
		})
	}
}

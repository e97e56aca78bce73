package mounter_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/moby/sys/mountinfo"

	"s3mount.dev/mounter"
)

// pod plays the agent and the container runtime for one volume.
type pod struct {
	t         *testing.T
	node      *node
	spec      mounter.VolumeSpec
	puts      int
	container int
}

func (n *node) newPod(uid string) *pod {
	target := n.path("pods", uid, "volumes/kubernetes.io~csi/s3mount/mount")
	check(n.t, os.MkdirAll(filepath.Dir(target), 0o750))
	return &pod{t: n.t, node: n, spec: mounter.VolumeSpec{
		PodUID: uid, Target: target, Engine: "s3mount-fs-1", GraceSeconds: 600, Mounts: []mounter.MountSpec{},
	}}
}

func (p *pod) url() string { return "/v1/volumes/csi-" + p.spec.PodUID }

func (p *pod) put(mounts ...mounter.MountSpec) (state mounter.VolumeState) {
	p.t.Helper()
	p.puts++
	p.spec.Revision, p.spec.Mounts = strconv.Itoa(p.puts), append([]mounter.MountSpec{}, mounts...)
	status, body := p.node.call("PUT", p.url(), p.spec)
	equal(p.t, string(body), status, http.StatusOK)
	check(p.t, json.Unmarshal(body, &state))
	equal(p.t, "revision", state.Revision, p.spec.Revision)
	equal(p.t, "mounts in the answer", len(state.Mounts), len(mounts))
	return state
}

func (p *pod) mount(mounts ...mounter.MountSpec) {
	p.t.Helper()
	for i, got := range p.put(mounts...).Mounts {
		equal(p.t, "state", got, mounter.MountState{Path: mounts[i].Path, ID: mounts[i].ID, State: "mounted"})
	}
}

// delete also checks that nothing of the volume is left.
func (p *pod) delete() {
	p.t.Helper()
	status, body := p.node.call("DELETE", p.url(), map[string]string{"target": p.spec.Target})
	equal(p.t, string(body), status, http.StatusOK)
	_, err := os.Lstat(p.spec.Target)
	equal(p.t, "the target is gone", errors.Is(err, fs.ErrNotExist), true)
	equal(p.t, "mounts", len(mountsUnder(p.t, os.Getpid(), p.spec.Target)), 0)
	equal(p.t, "engines", len(p.node.engines(p.spec.PodUID)), 0)
}

// startContainer holds the volume as a runtime does: read-only, in another namespace, as a slave.
func (p *pod) startContainer() {
	check(p.t, os.MkdirAll(p.node.path("mnt"), 0o755))
	cmd := exec.Command("unshare", "--mount", "--propagation=slave", "sh", "-c",
		`mount --rbind "$1" "$2" && mount -o remount,bind,ro "$2" && echo started && exec cat`,
		"sh", p.spec.Target, p.node.path("mnt"))
	cmd.Stderr = os.Stderr
	stdin, err := cmd.StdinPipe()
	check(p.t, err)
	stdout, err := cmd.StdoutPipe()
	check(p.t, err)
	check(p.t, cmd.Start())
	p.t.Cleanup(func() {
		stdin.Close()
		check(p.t, cmd.Wait())
	})
	_, err = bufio.NewReader(stdout).ReadString('\n')
	check(p.t, err)
	p.container = cmd.Process.Pid
}

// path is name under the container's /mnt.
func (p *pod) path(name string) string {
	return fmt.Sprintf("/proc/%d/root%s", p.container, p.node.path("mnt", name))
}

// read gives a file's content, or the error as text.
func (p *pod) read(name string) string {
	content, err := os.ReadFile(p.path(name))
	if err != nil {
		return errors.Unwrap(err).Error()
	}
	return string(content)
}

func (p *pod) write(name, content string) error {
	return os.WriteFile(p.path(name), []byte(content), 0o644)
}

// beginWriting leaves a file open with content in it.
func (p *pod) beginWriting(name, content string) *os.File {
	file, err := os.Create(p.path(name))
	check(p.t, err)
	p.t.Cleanup(func() { file.Close() })
	_, err = file.WriteString(content)
	check(p.t, err)
	return file
}

func (p *pod) engine() int {
	p.t.Helper()
	pids := p.node.engines(p.spec.PodUID)
	equal(p.t, "engines", len(pids), 1)
	return pids[0]
}

func (p *pod) signalEngine(signal syscall.Signal) int {
	p.t.Helper()
	pid := p.engine()
	check(p.t, syscall.Kill(pid, signal))
	return pid
}

func (p *pod) mountsAt(name string) int {
	return len(mountsUnder(p.t, p.container, p.node.path("mnt", name)))
}

// watchForBareDirectory fails the test if dir is ever missing or not covered by a mount.
func (p *pod) watchForBareDirectory(dir string) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stopping:
				return
			default:
			}
			var stat syscall.Statfs_t
			const tmpfsMagic = 0x01021994
			if err := syscall.Statfs(p.path(dir), &stat); err == syscall.ENOENT || err == nil && stat.Type == tmpfsMagic {
				p.t.Errorf("the bare directory showed (error: %v)", err)
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

func mountsUnder(t *testing.T, pid int, dir string) []*mountinfo.Info {
	mounts, err := mountinfo.GetMountsFromReader(strings.NewReader(procFile(pid, "mountinfo")), mountinfo.PrefixFilter(dir))
	check(t, err)
	return mounts
}

func list(t *testing.T, dir string) string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return strings.Join(names, " ")
}

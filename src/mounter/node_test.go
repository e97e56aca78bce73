package mounter_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/mounter"
)

// node is a running mounter with directories of its own.
type node struct {
	t       *testing.T
	dir     string
	client  *http.Client
	process *exec.Cmd
	env     []string

	mu     sync.Mutex
	events []event
}

type event struct {
	Type, Version, Path, Reason, Code, Message string
	mounter.VolumeState
}

func newNode(t *testing.T) *node {
	dir, err := os.MkdirTemp(os.Getenv(binariesVariable), "node-")
	check(t, err)
	// What the tests leave, mounts included, goes with this tmpfs, and so is never walked.
	check(t, unix.Mount("node", dir, "tmpfs", 0, "mode=0755"))
	t.Cleanup(func() { check(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	check(t, unix.Mount("", dir, "", unix.MS_SHARED, ""))
	n := &node{t: t, dir: dir}
	check(t, os.Mkdir(n.path("pods"), 0o750))
	check(t, os.Mkdir(n.path("engines"), 0o755))
	n.installEngine("s3mount-fs-1")
	n.client = &http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(context.Context, string, string) (net.Conn, error) {
			return net.Dial("unix", n.path("mounter.sock"))
		},
	}}
	t.Cleanup(func() {
		n.kill()
		log := n.log()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, os.Getenv("AWS_SECRET_ACCESS_KEY")) {
			t.Error("the log holds a data race or the secret key")
		}
		if t.Failed() {
			t.Log(log)
		}
	})
	n.start()
	return n
}

func (n *node) path(names ...string) string { return filepath.Join(n.dir, filepath.Join(names...)) }

func (n *node) installEngine(name string) {
	check(n.t, os.Symlink(filepath.Join(os.Getenv(binariesVariable), "s3mount-fs"), n.path("engines", name)))
}

func (n *node) command(args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(os.Getenv(binariesVariable), "s3mount-mounter"), append(args,
		"--socket", n.path("mounter.sock"), "--pods-dir", n.path("pods"),
		"--spool-dir", n.path("spool"), "--engine-dir", n.path("engines"))...)
	cmd.Env = append(os.Environ(), n.env...)
	// The group is there for engines not to inherit.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Credential: &syscall.Credential{Groups: []uint32{6}}}
	return cmd
}

func (n *node) start(args ...string) {
	log, err := os.OpenFile(n.path("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	check(n.t, err)
	defer log.Close()
	n.process = n.command(args...)
	n.process.Stderr = log
	check(n.t, n.process.Start())
	eventually(n.t, "the mounter answers", func() bool {
		response, err := n.client.Get("http://mounter/")
		return err == nil && response.Body.Close() == nil
	})
}

func (n *node) kill() {
	_ = n.process.Process.Kill()
	_ = n.process.Wait()
}

func (n *node) log() string {
	log, _ := os.ReadFile(n.path("log"))
	return string(log)
}

func (n *node) call(method, path string, body any) (int, []byte) {
	n.t.Helper()
	encoded, isRaw := body.([]byte)
	if !isRaw {
		encoded, _ = json.Marshal(body)
	}
	request, err := http.NewRequest(method, "http://mounter"+path, bytes.NewReader(encoded))
	check(n.t, err)
	response, err := n.client.Do(request)
	check(n.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	check(n.t, err)
	return response.StatusCode, answer
}

func (n *node) listen() {
	response, err := n.client.Get("http://mounter/v1/events")
	check(n.t, err)
	go func() {
		defer response.Body.Close()
		for lines := json.NewDecoder(response.Body); ; {
			var e event
			if lines.Decode(&e) != nil {
				return
			}
			n.mu.Lock()
			n.events = append(n.events, e)
			n.mu.Unlock()
		}
	}()
}

func (n *node) heard(match func(event) bool) []event {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(n.events), func(e event) bool { return !match(e) })
}

// engines lists the mounter's children that serve the pod.
func (n *node) engines(podUID string) (pids []int) {
	entries, err := os.ReadDir("/proc")
	check(n.t, err)
	for _, entry := range entries {
		pid, _ := strconv.Atoi(entry.Name())
		if procFile(pid, "cmdline") == "s3mount-fs\x00serve\x00--pod\x00"+podUID+"\x00" &&
			procStatus(pid, "PPid") == strconv.Itoa(n.process.Process.Pid) {
			pids = append(pids, pid)
		}
	}
	return pids
}

func procFile(pid int, name string) string {
	content, _ := os.ReadFile(filepath.Join("/proc", strconv.Itoa(pid), name))
	return string(content)
}

func procStatus(pid int, field string) string {
	_, rest, _ := strings.Cut(procFile(pid, "status"), "\n"+field+":")
	value, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(value)
}

var check, eventually = fstest.Must, fstest.Eventually

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

package mounter_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestEnginesAreConfined(t *testing.T) {
	p, b := running(t)
	other := p.node.newPod("other")
	other.mount(b.mount("data", "two/"))
	equal(t, "the pods share a uid", procStatus(p.engine(), "Uid") == procStatus(other.engine(), "Uid"), false)

	engine := p.engine()
	uid := strings.Fields(procStatus(engine, "Uid"))[0]
	ids, none := strings.Join([]string{uid, uid, uid, uid}, "\t"), "0000000000000000"
	for field, want := range map[string]string{
		"Uid": ids, "Gid": ids, "Groups": "", "NoNewPrivs": "1", "CapPrm": none, "CapEff": none, "CapBnd": none, "CapAmb": none,
	} {
		equal(t, field, procStatus(engine, field), want)
	}
	equal(t, "the environment", procFile(engine, "environ"), "")
	spool, err := os.Stat(p.node.path("spool", "engine-"+uid))
	check(t, err)
	equal(t, "the spool", fmt.Sprint(spool.Mode(), " ", spool.Sys().(*syscall.Stat_t).Uid), "drwx------ "+uid)
	socket, err := os.Stat(p.node.path("mounter.sock"))
	check(t, err)
	equal(t, "the socket's mode", socket.Mode().Perm(), 0o600)

	descriptors, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.node.process.Process.Pid))
	check(t, err)
	for _, descriptor := range descriptors {
		file, _ := os.Readlink(descriptor)
		equal(t, "the mounter holds /dev/fuse", file == "/dev/fuse", false)
	}
	for _, m := range mountsUnder(t, os.Getpid(), p.spec.Target) {
		equal(t, m.Options, strings.HasPrefix(m.Options, "rw,nosuid,nodev"), true)
	}
}

func TestAnEnginesUserCannotReadAnothersSpoolOrKeys(t *testing.T) {
	p, b := running(t)
	other := p.node.newPod("other")
	other.mount(b.mount("data", "two/"))
	// What is written out of order goes to the disk at once.
	_, err := p.beginWriting("data/unsent", "").WriteAt([]byte("private"), 1)
	check(t, err)
	uidOf := func(pod *pod) string { return strings.Fields(procStatus(pod.engine(), "Uid"))[0] }
	canOpen := func(pod *pod, path string) bool {
		uid := uidOf(pod)
		return exec.Command("setpriv", "--reuid", uid, "--regid", uid, "--clear-groups", "sh", "-c", `exec < "$0"`, path).Run() == nil
	}
	proc := fmt.Sprint("/proc/", p.engine())
	descriptors, err := filepath.Glob(proc + "/fd/*")
	check(t, err)
	unsent := slices.IndexFunc(descriptors, func(descriptor string) bool {
		file, _ := os.Readlink(descriptor)
		return strings.Contains(file, "s3mount-spool-")
	})
	for _, path := range []string{p.node.path("spool", "engine-"+uidOf(p)), descriptors[unsent], proc + "/maps"} {
		equal(t, "the owner opens "+path, canOpen(p, path), true)
		equal(t, "the other opens "+path, canOpen(other, path), false)
	}
	for _, path := range []string{proc + "/mem", fmt.Sprint("/proc/", p.node.process.Process.Pid, "/mem"), p.spec.Target + "/data/a"} {
		equal(t, "the other opens "+path, canOpen(other, path), false)
	}
}

func TestAnEnginesOutputIsLoggedWithItsPod(t *testing.T) {
	p := newNode(t).newPod("pod")
	p.spec.Engine = "broken"
	check(t, os.WriteFile(p.node.path("engines", "broken"), []byte("#!/bin/sh\necho '{\"msg\":\"json\"}'; echo plain >&2; exit 3"), 0o755))
	got := p.put(newBucket(t).mount("data", "")).Mounts[0]
	equal(t, "the answer", got.State+": "+got.Message, "failed: the engine ended (exit status 3)")
	eventually(t, "both lines are logged", func() bool {
		log := p.node.log()
		return strings.Contains(log, `"msg":"json","podUid":"pod"`) && strings.Contains(log, `"msg":"plain","podUid":"pod"`)
	})
	p.delete()
}

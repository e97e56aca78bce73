package mounter_test

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

// restart starts the mounter again, with this much time between SIGTERM and SIGKILL.
func (n *node) restart(graceSeconds int) *node {
	n.kill()
	n.env = []string{fmt.Sprint("TERMINATION_GRACE_PERIOD_SECONDS=", graceSeconds)}
	n.start()
	return n
}

// terminate returns once the mounter has heeded SIGTERM, with a function that waits for its end.
func (n *node) terminate() (wait func()) {
	check(n.t, n.process.Process.Signal(syscall.SIGTERM))
	ended := func() bool { return strings.HasPrefix(procStatus(n.process.Process.Pid, "State"), "Z") }
	eventually(n.t, "the mounter heeds the signal", func() bool { return ended() || strings.Contains(n.log(), "told to stop") })
	return func() {
		eventually(n.t, "the mounter ends", ended)
		check(n.t, n.process.Wait())
	}
}

func TestAMounterThatIsToldToStopServesUntilWritesHaveEnded(t *testing.T) {
	t.Parallel()
	b := newBucket(t)
	p := newNode(t).restart(3600).newPod("pod")
	p.mount(b.mount("data", "", "credentials", map[string]string{"accessKeyId": "expired", "secretAccessKey": "expired"}))
	p.startContainer()
	wait := p.node.terminate()
	// A node's shutdown signals every process of the container.
	p.signalEngine(syscall.SIGTERM)

	p.mount(b.mount("data", ""))
	large := string(fstest.Random(1, 20<<20))
	file := p.beginWriting("data/checkpoint.tmp", large)
	eventually(t, "the mounter waits for the file", func() bool { return strings.Contains(p.node.log(), "waiting for writes") })
	check(t, file.Close())
	check(t, os.Rename(p.path("data/checkpoint.tmp"), p.path("data/checkpoint")))
	wait()
	b.Holds("checkpoint", []byte(large))
}

func TestAMounterWithNoEngineStopsAtOnce(t *testing.T) {
	n := newNode(t).restart(3600)
	n.newPod("pod").mount()
	n.terminate()()
	equal(t, "it waited", strings.Contains(n.log(), "waiting for writes"), false)
}

func TestFilesThatAreStillOpenAtTheDeadlineAreNotStored(t *testing.T) {
	t.Parallel()
	b := newBucket(t)
	b.put("old", "whole")
	b.put("emptied", "whole")
	p := newNode(t).restart(7).newPod("pod")
	p.mount(b.mount("data", ""))
	p.startContainer()
	p.node.listen()
	writers := []script{
		p.shell(`{ printf %20000000s; echo written >&3; read || true; } 3>&1 > >(exec dd of=data/large bs=1M 2>&-); wait $!`),
		p.shell(`{ echo part; echo written >&3; read || true; } 3>&1 > >(exec dd of=data/old bs=1M 2>&-); wait $!`),
		p.shell(`exec 3>data/new 4>data/emptied; /bin/echo open; read`),
	}
	eventually(t, "the writes are under way", func() bool { return len(b.Uploads()) == 1 && p.read("data/old") == "part\n" })
	p.node.terminate()()

	for _, writer := range writers {
		writer.end()
	}
	equal(t, "a close succeeded", writers[0].ProcessState.Success() || writers[1].ProcessState.Success(), false)
	b.HoldsOnly("emptied", "old")
	equal(t, "the objects", b.get("emptied")+" "+b.get("old"), "whole whole")
	equal(t, "unfinished uploads", len(b.Uploads()), 0)
	eventually(t, "each loss is told", func() bool {
		return len(p.node.heard(func(e event) bool { return e.Reason == "UploadFailed" })) == 4
	})
}

func TestAnEngineThatCannotTellIsServedUntilTheLastCall(t *testing.T) {
	t.Parallel()
	p := newNode(t).restart(12).newPod("pod")
	// It accepts every spec, as an engine from before idleMs would, and ends with its requests.
	const older = `#!/usr/bin/env python3
import json, socket, struct
link = socket.socket(fileno=3)
while size := link.recv(4, socket.MSG_WAITALL):
    request = json.loads(link.recv(struct.unpack(">I", size)[0], socket.MSG_WAITALL))
    for mount in request["mounts"] or []:
        if mount.get("new"):
            link.recv(1)
    link.sendall(struct.pack(">I", 12) + b'{"reply":{}}')
`
	check(t, os.WriteFile(p.node.path("engines", "older"), []byte(older), 0o755))
	p.spec.Engine = "older"
	p.mount(newBucket(t).mount("data", ""))
	p.node.terminate()()
	equal(t, "it waited", strings.Contains(p.node.log(), "waiting for writes"), true)
}

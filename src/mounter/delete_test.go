package mounter_test

import (
	"net/http"
	"os"
	"syscall"
	"testing"
)

func TestDeleteSucceedsWhateverIsLeft(t *testing.T) {
	p, b := running(t)
	p.node.kill()
	p.node.start()
	p.delete()
	equal(t, "mounts in the container", p.mountsAt("data"), 0)
	p.delete()
	check(t, os.Mkdir(p.spec.Target, 0o755))
	p.delete()
	check(t, os.RemoveAll(p.node.path("pods", "pod")))
	p.delete()
	equal(t, "the object", b.get("one/a"), "first")
}

func TestDeleteIsNeverRecursive(t *testing.T) {
	p := newNode(t).newPod("pod")
	check(t, os.MkdirAll(p.spec.Target+"/stray", 0o755))
	status, _ := p.node.call("DELETE", p.url(), p.spec)
	equal(t, "status", status, http.StatusInternalServerError)
	equal(t, "the target", list(t, p.spec.Target), "stray")
}

// beginDelete returns once the volume is detached, with a function that waits for the answer.
func (p *pod) beginDelete() (wait func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		p.delete()
	}()
	eventually(p.t, "the volume is detached", func() bool { return p.mountsAt("data") == 0 })
	return func() { <-done }
}

func TestDeleteWaitsForUploadsAndOtherVolumesDoNot(t *testing.T) {
	p, b := running(t)
	file := p.beginWriting("data/b", "last words")
	wait := p.beginDelete()
	other := p.node.newPod("other")
	other.mount(b.mount("data", "two/"))
	other.delete()

	check(t, file.Close())
	wait()
	equal(t, "objects", b.get("one/a")+", "+b.get("one/b"), "first, last words")
	equal(t, "spools", list(t, p.node.path("spool")), "")
}

func TestDeleteEndsAHungEngineAndFreesItsCallers(t *testing.T) {
	p, b := running(t)
	p.spec.GraceSeconds = 0
	p.mount(b.mount("data", "one/"))
	file := p.beginWriting("data/b", "x")
	engine := p.signalEngine(syscall.SIGSTOP)
	eventually(t, "the engine stops", func() bool { return procStatus(engine, "State")[0] == 'T' })
	closed := make(chan error)
	go func() { closed <- file.Close() }()

	p.delete()
	equal(t, "close fails", <-closed != nil, true)
	equal(t, "the object", b.get("one/a"), "first")
	equal(t, "spools", list(t, p.node.path("spool")), "")
}

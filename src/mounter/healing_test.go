package mounter_test

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func (p *pod) killEngineAndAwait(name, content string) {
	p.t.Helper()
	killed := p.signalEngine(syscall.SIGKILL)
	eventually(p.t, "the path works again", func() bool { return procFile(killed, "status") == "" && p.read(name) == content })
}

func stateIs(state string) func(event) bool {
	return func(e event) bool { return e.Type == "state" && e.ID == "csi-pod" && e.Mounts[0].State == state }
}

func TestAKilledEngineHealsAgainAndAgain(t *testing.T) {
	p, _ := running(t)
	p.node.listen()
	defer p.watchForBareDirectory("data")()
	const kills = 6
	for i := range kills {
		file := p.beginWriting("data/lost", "x")
		p.killEngineAndAwait("data/a", "first")
		equal(t, "a file that was open fails", file.Close() != nil, true)
		eventually(t, "the recovery is told", func() bool { return len(p.node.heard(stateIs("mounted"))) == i+1 })
	}
	equal(t, "failures told", len(p.node.heard(stateIs("failed"))), kills)
	equal(t, "notices", len(p.node.heard(func(e event) bool { return e.Reason == "EngineRestarted" })), 1)
	equal(t, "mounts at the path", p.mountsAt("data"), 2)
	equal(t, "spools", len(strings.Fields(list(t, p.node.path("spool")))), 1)
}

func TestAnAbortedConnectionHeals(t *testing.T) {
	p, b := running(t)
	p.mount(b.mount("data", "one/"), b.mount("other", "two/"))
	p.node.listen()
	file := p.beginWriting("other/b", "unharmed")
	// MNT_FORCE aborts the connection, though the mount is busy and stays.
	equal(t, "unmounting", unix.Unmount(p.spec.Target+"/data", unix.MNT_FORCE), error(unix.EBUSY))
	eventually(t, "the recovery is told", func() bool { return len(p.node.heard(stateIs("mounted"))) > 0 })
	equal(t, "a", p.read("data/a"), "first")
	check(t, file.Close())
}

func TestMountsFailUntilTheirEngineIsInstalled(t *testing.T) {
	b := newBucket(t)
	b.put("one/a", "first")
	p := newNode(t).newPod("pod")
	p.spec.Engine = "s3mount-fs-2"
	got := p.put(b.mount("data", "one/")).Mounts[0]
	equal(t, got.Message, got.State == "failed" && strings.Contains(got.Message, "s3mount-fs-2"), true)
	p.startContainer()
	equal(t, "a", p.read("data/a"), syscall.ENOTCONN.Error())
	p.node.installEngine("s3mount-fs-2")
	eventually(t, "the path works", func() bool { return p.read("data/a") == "first" })
}

func TestARestartedMounterAdoptsWhatItFinds(t *testing.T) {
	p, b := running(t)
	check(t, os.WriteFile(p.spec.Target+"/.agent", []byte("kept"), 0o644))
	defer p.watchForBareDirectory("data")()
	for range 3 {
		p.mount(b.mount("data", "one/"), b.mount("old/stale", "two/"))
		// A stopped engine cannot notice that its link is closed, so only the kernel can end it.
		engine := p.signalEngine(syscall.SIGSTOP)
		p.node.kill()
		eventually(t, "the engine dies with the mounter", func() bool { return procFile(engine, "cmdline") == "" })
		p.node.start()
		equal(t, "spools", list(t, p.node.path("spool")), "")

		p.mount(b.mount("data", "one/"))
		equal(t, "a", p.read("data/a"), "first")
		equal(t, "the volume", list(t, p.path("")), ".agent data")
		equal(t, "mounts at the path", p.mountsAt("data"), 2)
	}
}

func TestARestartedMounterTellsThePodsThatHadMounts(t *testing.T) {
	p, b := running(t)
	bare := p.node.newPod("bare")
	bare.mount()
	p.node.kill()
	p.node.start()
	p.node.listen()
	bare.mount(b.mount("data", "one/"))
	p.node.newPod("new").mount(b.mount("data", "one/"))
	p.mount(b.mount("data", "one/"))
	told := func() []event { return p.node.heard(func(e event) bool { return e.Reason == "EngineRestarted" }) }
	eventually(t, "the loss is told", func() bool { return len(told()) > 0 })
	equal(t, "the first volume told", told()[0].ID, "csi-pod")
	equal(t, told()[0].Message, strings.Contains(told()[0].Message, "s3mount-mounter on this node was restarted"), true)
}

func TestAReadOnlyVolumeKeepsItsFilesAndTakesNoMore(t *testing.T) {
	p := newNode(t).newPod("pod")
	p.mount()
	p.startContainer()
	check(t, os.WriteFile(p.spec.Target+"/early", []byte("kept"), 0o644))
	p.spec.ReadOnly = true
	p.mount()
	equal(t, "a write fails", errors.Is(os.WriteFile(p.spec.Target+"/late", nil, 0o644), syscall.EROFS), true)
	equal(t, "early", p.read("early"), "kept")
	p.delete()
}

func TestAHungEngineIsReplacedUnaskedAndAnIdleOneIsNot(t *testing.T) {
	t.Parallel()
	idle, b := running(t)
	before := idle.engine()
	p := idle.node.newPod("hung")
	p.mount(b.mount("data", "one/"))
	p.startContainer()
	file := p.beginWriting("data/b", "x")
	engine := p.signalEngine(syscall.SIGSTOP)
	eventually(t, "the engine stops", func() bool { return procStatus(engine, "State")[0] == 'T' })
	equal(t, "close fails", file.Close() != nil, true)
	eventually(t, "the path works again", func() bool { return p.read("data/a") == "first" })
	p.node.listen()
	eventually(t, "the cause is told", func() bool {
		return len(p.node.heard(func(e event) bool { return strings.Contains(e.Message, "hung for 30s") })) == 1
	})
	equal(t, "the idle engine", idle.engine(), before)
}

func TestAnEngineThatDoesNotAnswerIsReplaced(t *testing.T) {
	p, b := running(t)
	engine := p.signalEngine(syscall.SIGSTOP)
	eventually(t, "the engine stops", func() bool { return procStatus(engine, "State")[0] == 'T' })
	got := p.put(b.mount("data", "two/")).Mounts[0]
	equal(t, got.Message, got.State == "failed" && strings.Contains(got.Message, "did not answer"), true)
	eventually(t, "the new spec is in force", func() bool { return p.read("data/a") == "second" })
}

package mounter_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

// script is a shell in a pod.
type script struct {
	*exec.Cmd
	input io.Closer
}

// shell starts text in /mnt, and returns when it has printed a line.
func (p *pod) shell(text string) script {
	cmd := exec.Command("bash", "-ec", `cd "$0"; `+text, p.path(""))
	input, err := cmd.StdinPipe()
	check(p.t, err)
	output, err := cmd.StdoutPipe()
	check(p.t, err)
	check(p.t, cmd.Start())
	s := script{cmd, input}
	p.t.Cleanup(s.end)
	_, err = bufio.NewReader(output).ReadString('\n')
	check(p.t, err)
	return s
}

// end lets the script's `read` return, and waits for it to exit.
func (s script) end() {
	s.input.Close()
	_ = s.Wait()
}

func TestAShellsNewFileIsNotStoredEmptyBeforeItIsWritten(t *testing.T) {
	p, b := running(t)
	holder := p.shell(`exec 7>data/inherited; /bin/true; exec 8>&1; { echo open >&8; read; } >data/redirected`)
	b.HoldsOnly("one/a", "two/a")
	p.killEngineAndAwait("data/a", "first")
	holder.end()
	b.HoldsOnly("one/a", "two/a")
}

func TestAnEmptyFileIsStoredByItsLastClose(t *testing.T) {
	b := newBucket(t)
	proxy := b.NewProxy()
	p := newNode(t).newPod("pod")
	p.mount(b.mount("data", "", "endpoint", proxy.Settings().Endpoint))
	p.startContainer()
	for i, command := range []string{"touch $f", ": >$f", "/bin/true >$f", "exec 3>$f; /bin/true; exec 3>&-", "exec 3>$f 4<$f; exec 3>&-"} {
		// The engine is stopped at once, so it cannot make up for a close that stored nothing.
		p.shell(fmt.Sprintf("f=data/%d; %s; kill -STOP %d; echo done", i, command, p.engine()))
		_, stored := b.Get(fmt.Sprint(i))
		p.signalEngine(syscall.SIGCONT)
		equal(t, command, stored, true)
	}

	// A shell ignores what close says, so its write has to fail.
	proxy.On("PutObject", fstest.Refuse(403, "AccessDenied", ""))
	output, _ := exec.Command("bash", "-c", `echo x >"$0"`, p.path("data/denied")).CombinedOutput()
	equal(t, string(output), strings.Contains(string(output), "Permission denied"), true)
}

func TestAKilledCallerIsLetGoThoughItsEngineSeesNoOtherProcess(t *testing.T) {
	t.Parallel()
	b := newBucket(t)
	proxy := b.NewProxy()
	p := newNode(t).newPod("pod")
	p.mount(b.mount("data", "", "endpoint", proxy.Settings().Endpoint))
	p.startContainer()

	engine := p.engine()
	uid := strings.Fields(procStatus(engine, "Uid"))[0]
	seen, err := exec.Command("setpriv", "--reuid", uid, "--regid", uid, "--clear-groups", "ls", fmt.Sprintf("/proc/%d/root/proc", engine)).Output()
	check(t, err)
	equal(t, "the engine sees the mounter", strings.Contains("\n"+string(seen), fmt.Sprintf("\n%d\n", p.node.process.Process.Pid)), false)
	equal(t, "the engine sees itself", strings.Contains("\n"+string(seen), fmt.Sprintf("\n%d\n", engine)), true)
	equal(t, "the engine's ids", procStatus(engine, "NSpid"), fmt.Sprint(engine, "\t1"))
	ours, _ := os.Readlink("/proc/self/ns/mnt")
	mounters, _ := os.Readlink(fmt.Sprintf("/proc/%d/ns/mnt", p.node.process.Process.Pid))
	equal(t, "the mounter's mount namespace", mounters, ours)

	asked := make(chan struct{}, 100)
	proxy.On("HeadObject", func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		asked <- struct{}{}
		fstest.Hang(w, r, store)
	})
	proxy.On("ListObjectsV2", fstest.Hang)
	caller := p.shell("echo begun; test -e data/f")
	<-asked
	check(t, caller.Process.Kill())
	caller.end()
	// The first attempt lasts 18 s.
	equal(t, "further attempts before the caller was let go", len(asked), 0)
}

func TestAPodsCreatesInOneDirectoryAskS3AtTheSameTime(t *testing.T) {
	b := newBucket(t)
	proxy := b.NewProxy()
	p := newNode(t).newPod("pod")
	p.mount(b.mount("data", "", "endpoint", proxy.Settings().Endpoint))
	p.startContainer()
	p.shell(`echo 1 >data/first; (echo 2 >data/second); echo done`).end()
	proxy.On("HeadObject", fstest.Together(2))
	p.shell(`echo 3 >data/third & echo 4 >data/fourth; wait; echo done`).end()
	equal(t, "the files", b.get("third")+b.get("fourth"), "3\n4\n")
}

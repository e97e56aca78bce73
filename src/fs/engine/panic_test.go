package engine_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

// panicMountVariable makes the test binary an engine that mounts this directory.
const panicMountVariable = "S3MOUNT_TEST_PANIC_MOUNT"

func TestMain(m *testing.M) {
	if dir := os.Getenv(panicMountVariable); dir != "" {
		fmt.Fprintln(os.Stderr, serveUntilPanic(dir))
		os.Exit(1)
	}
	m.Run()
}

// serveUntilPanic reads settings from its input, and panics within the first call that has a notice.
func serveUntilPanic(dir string) error {
	var settings engine.Settings
	if err := json.NewDecoder(os.Stdin).Decode(&settings); err != nil {
		return err
	}
	e, err := engine.New(os.TempDir(), engine.Limits{})
	if err != nil {
		return err
	}
	m, err := e.MountAt(dir, settings, func(engine.Notice) { panic("a fault in a call") })
	if err != nil {
		return err
	}
	fmt.Println("mounted")
	<-m.Done()
	return nil
}

func TestAPanicInACallEndsTheEngine(t *testing.T) {
	proxy := fstest.NewBucket(t).NewProxy()
	proxy.On("PutObject", denied)
	settings, err := json.Marshal(proxy.Settings())
	must(t, err)
	dir, child := t.TempDir(), exec.Command(os.Args[0])
	var stderr bytes.Buffer
	child.Env = append(os.Environ(), panicMountVariable+"="+dir, "TMPDIR="+t.TempDir())
	child.Stdin, child.Stderr = bytes.NewReader(settings), &stderr
	stdout, err := child.StdoutPipe()
	must(t, err)
	must(t, child.Start())
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		t.Fatalf("the engine did not mount: %v: %s", child.Wait(), &stderr)
	}
	defer syscall.Unmount(dir, syscall.MNT_FORCE|syscall.MNT_DETACH)

	fails(t, os.Mkdir(dir+"/d", 0o755), syscall.ECONNABORTED)
	if err := child.Wait(); child.ProcessState.ExitCode() != 2 || !strings.Contains(stderr.String(), "panic: a fault in a call") {
		t.Fatalf("the engine ended with %v: %s", err, &stderr)
	}
}

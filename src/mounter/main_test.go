package mounter_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

// The tests drive the real binaries, which lie in this directory.
const binariesVariable = "S3MOUNT_TEST_BINARIES"

func TestMain(m *testing.M) {
	if os.Getenv(binariesVariable) != "" {
		os.Exit(m.Run())
	}
	if err := buildAndRerun(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// buildAndRerun runs the tests in a mount namespace of their own, so that no failure leaves a mount.
func buildAndRerun() error {
	dir, err := os.MkdirTemp("", "s3mount-mounter-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := os.Chmod(dir, 0o755); err != nil {
		return err
	}
	if err := fstest.Build(dir, "../fs/cmd/s3mount-fs", "./cmd/s3mount-mounter"); err != nil {
		return err
	}
	if err := os.Chmod(filepath.Join(dir, "s3mount-fs"), 0o755); err != nil {
		return err
	}
	tests := exec.Command(os.Args[0], os.Args[1:]...)
	tests.Env = append(os.Environ(), binariesVariable+"="+dir, "AWS_EC2_METADATA_DISABLED=true")
	tests.Stdout, tests.Stderr = os.Stdout, os.Stderr
	tests.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	return tests.Run()
}

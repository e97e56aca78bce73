package main

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
)

func TestTheCommandMountsAndUnmountsOnASignal(t *testing.T) {
	bucket := fstest.NewBucket(t)
	binary := filepath.Join(t.TempDir(), "s3mount-fs")
	fstest.Must(t, fstest.Build(filepath.Dir(binary), "."))
	dir := t.TempDir()
	command := func(source string) *exec.Cmd {
		return exec.Command(binary, "mount", source, dir, "--endpoint", bucket.Settings().Endpoint, "--path-style")
	}
	if out, err := command("s3://no-such-bucket").CombinedOutput(); err == nil || !strings.Contains(string(out), "NoSuchBucket") {
		t.Fatalf("a missing bucket gave %v: %s", err, out)
	}

	cmd := command("s3://" + bucket.Name + "/p")
	stderr, err := cmd.StderrPipe()
	fstest.Must(t, err)
	fstest.Must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = syscall.Unmount(dir, syscall.MNT_DETACH)
	})
	if line, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(line, "is mounted") {
		t.Fatalf("the command said %q", line)
	}
	fstest.Must(t, os.WriteFile(filepath.Join(dir, "f"), []byte("content"), 0o644))
	bucket.Holds("p/f", []byte("content"))
	busy, err := os.Open(dir)
	fstest.Must(t, err)
	defer busy.Close()
	fstest.Must(t, cmd.Process.Signal(syscall.SIGTERM))
	fstest.Must(t, cmd.Wait())
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Fatalf("the directory is not bare: %v, %v", left, err)
	}
	bucket.HoldsOnly("p/f")
}

func TestMistakesOnTheCommandLineAreExplained(t *testing.T) {
	noEnvironment := func(string) string { return "" }
	for line, want := range map[string]string{
		"s3://b":                           "a source and a directory",
		"b/p dir":                          "s3://BUCKET",
		"s3://id:SECRET@b dir":             "AWS_SECRET_ACCESS_KEY",
		"s3://b dir":                       "--anonymous",
		"s3://b dir --spool lot":           "512MiB",
		"s3://b dir --encryption aws:kms":  "sse-kms:KEY",
		"s3://b dir --encryption sse-s3:k": "sse-kms:KEY",
		"s3://b dir --encryption sse-kms:": "sse-kms:KEY",
		"s3://b dir --bucket-key":          "needs --encryption",
		"s3://b dir --fast":                "fast",
	} {
		if _, err := parseMountOptions(strings.Fields(line), noEnvironment); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), ":SECRET") {
			t.Errorf("%q gave %v, want a mention of %s", line, err, want)
		}
	}
	o, err := parseMountOptions(strings.Fields("--anonymous s3a://b/p/ --memory 1Gi dir --spool 64MiB"), noEnvironment)
	if err != nil || o.settings.Prefix != "p/" || o.dir != "dir" || o.limits.MemoryBytes != 1<<30 || o.limits.SpoolBytes != 64<<20 {
		t.Errorf("got %+v, %v", o, err)
	}
}

func TestEncryptionOptionsAreRead(t *testing.T) {
	const key = "arn:aws:kms:eu-west-1:111122223333:key/k"
	for line, want := range map[string]string{
		"":                                  `null`,
		"--encryption sse-s3":               `{"type":"SSE-S3"}`,
		"--bucket-key --encryption sse-kms": `{"type":"SSE-KMS","bucketKey":true}`,
		"--encryption sse-kms:alias/a --bucket-key=false": `{"type":"SSE-KMS","kmsKey":"alias/a","bucketKey":false}`,
		"--encryption dsse-kms:" + key:                    `{"type":"DSSE-KMS","kmsKey":"` + key + `"}`,
	} {
		o, err := parseMountOptions(strings.Fields("s3://b dir --anonymous "+line), func(string) string { return "" })
		fstest.Must(t, err)
		got, err := json.Marshal(o.settings.Encryption)
		fstest.Must(t, err)
		fstest.Same(t, got, []byte(want))
	}
}

func TestAccessPointPayerOwnerAndProxyAreRead(t *testing.T) {
	const point = "arn:aws:s3:eu-west-1:111122223333:accesspoint/sales"
	environment := map[string]string{"https_proxy": "http://proxy:3128\n", "NO_PROXY": ".internal", "no_proxy": "overridden"}
	for source, prefix := range map[string]string{point: "", point + "/": "", point + "/a/b": "a/b/"} {
		args := []string{"s3://" + source, "dir", "--anonymous", "--requester-pays", "--expected-bucket-owner", "444455556666"}
		o, err := parseMountOptions(args, func(name string) string { return environment[name] })
		if s := o.settings; err != nil || s.Bucket != point || s.Prefix != prefix || !s.RequesterPays || s.ExpectedBucketOwner != "444455556666" ||
			s.Proxy.URL != "http://proxy:3128" || s.Proxy.NoProxy != ".internal" {
			t.Errorf("%s gave %+v, %v", source, s, err)
		}
	}
}

func TestACLAndStorageClassAreRead(t *testing.T) {
	o, err := parseMountOptions(strings.Fields("s3://b dir --anonymous --acl private --storage-class GLACIER_IR"), func(string) string { return "" })
	if err != nil || o.settings.ACL != "private" || o.settings.StorageClass != "GLACIER_IR" {
		t.Errorf("got %+v, %v", o.settings, err)
	}
}

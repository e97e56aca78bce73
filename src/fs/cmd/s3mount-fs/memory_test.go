package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"s3mount.dev/fs/fstest"
)

const mib = 1 << 20

// BenchmarkPeakMemory reports the peak resident memory of the command, or of the one that S3MOUNT_FS names. Run it with -benchtime 1x.
func BenchmarkPeakMemory(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "s3mount-fs")
	if os.Getenv("S3MOUNT_FS") == "" {
		fstest.Must(b, fstest.Build(filepath.Dir(binary), "."))
	}
	binary = cmp.Or(os.Getenv("S3MOUNT_FS"), binary)
	for _, limit := range []string{"256MiB", "64MiB"} {
		for _, readers := range []int{1, 8, 80, 400} {
			b.Run(fmt.Sprintf("%s/readers=%d", limit, readers), func(b *testing.B) {
				measure(b, binary, limit, 1<<40, readers, os.O_RDONLY, readForSeconds)
			})
		}
		for _, writers := range []int{1, 8, 80, 400} {
			b.Run(fmt.Sprintf("%s/writers=%d", limit, writers), func(b *testing.B) {
				measure(b, binary, limit, 0, writers, os.O_WRONLY|os.O_TRUNC, writeAndClose(max(1024/writers, 10)))
			})
		}
		b.Run(limit+"/close=1000", func(b *testing.B) {
			measure(b, binary, limit, 0, 1000, os.O_WRONLY|os.O_TRUNC, writeAndClose(1))
		})
		b.Run(limit+"/readers=80,cached", func(b *testing.B) {
			measure(b, binary, limit, 1<<40, 80, os.O_RDONLY, readForSeconds, "--disk-cache", b.TempDir(), "--disk-cache-size", "256MiB")
		})
		b.Run(limit+"/open=1000", func(b *testing.B) {
			measure(b, binary, limit, 900_000, 1000, os.O_RDONLY, func(f *os.File, buffer []byte) (int64, error) {
				n, err := io.ReadFull(f, buffer[:900_000])
				return int64(n), err
			})
		})
	}
}

func readForSeconds(f *os.File, buffer []byte) (read int64, err error) {
	for start := time.Now(); err == nil && time.Since(start) < 4*time.Second; read += mib {
		_, err = io.ReadFull(f, buffer)
	}
	return read, err
}

func writeAndClose(mebibytes int) func(*os.File, []byte) (int64, error) {
	return func(f *os.File, buffer []byte) (int64, error) {
		for range mebibytes {
			if _, err := f.Write(buffer); err != nil {
				return 0, err
			}
		}
		return int64(mebibytes) * mib, f.Close()
	}
}

// measure has each of many threads open a file of its own and work on it. What the work does not close stays open to the end.
func measure(b *testing.B, binary, limit string, size int64, threads, flags int, work func(*os.File, []byte) (int64, error), options ...string) {
	store := zeroStore(size)
	defer store.Close()
	dir, ca := b.TempDir(), filepath.Join(b.TempDir(), "ca.pem")
	fstest.Must(b, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: store.Certificate().Raw}), 0o600))
	cmd := exec.Command(binary, "mount", "s3://zeros", dir, "--endpoint", store.URL, "--path-style", "--memory", limit)
	cmd.Args = append(cmd.Args, options...)
	cmd.Env = append(os.Environ(), "AWS_CA_BUNDLE="+ca, "AWS_ACCESS_KEY_ID=any", "AWS_SECRET_ACCESS_KEY=any")
	stderr, err := cmd.StderrPipe()
	fstest.Must(b, err)
	fstest.Must(b, cmd.Start())
	defer func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		_ = syscall.Unmount(dir, syscall.MNT_DETACH)
	}()
	if line, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(line, "is mounted") {
		b.Fatalf("the command said %q", line)
	}

	var total atomic.Int64
	var workers sync.WaitGroup
	// Nobody looks at the bytes, so one buffer serves all.
	buffer, start := make([]byte, mib), time.Now()
	for i := range threads {
		workers.Go(func() {
			f, err := os.OpenFile(filepath.Join(dir, fmt.Sprint(i)), flags, 0)
			if err == nil {
				b.Cleanup(func() { f.Close() })
				var n int64
				n, err = work(f, buffer)
				total.Add(n)
			}
			if err != nil {
				b.Error(err)
			}
		})
	}
	workers.Wait()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
	fstest.Must(b, err)
	_, line, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kibibytes float64
	_, err = fmt.Sscan(string(line), &kibibytes)
	fstest.Must(b, err)
	b.ReportMetric(kibibytes/1024, "peak-MiB")
	b.ReportMetric(processorSeconds(b, cmd.Process.Pid)/float64(total.Load())*(1<<30), "CPU-s/GiB")
	b.ReportMetric(float64(total.Load())/mib/time.Since(start).Seconds(), "MiB/s")
}

func processorSeconds(b *testing.B, pid int) float64 {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fstest.Must(b, err)
	var user, system float64
	_, err = fmt.Sscan(strings.Join(strings.Fields(string(stat))[13:], " "), &user, &system)
	fstest.Must(b, err)
	return (user + system) / 100
}

// zeroStore has an object of zeros at every key, keeps nothing that it is sent, and answers after 20 ms. A real store would take the processors from the engine.
func zeroStore(size int64) *httptest.Server {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(20 * time.Millisecond)
		if r.URL.Query().Has("list-type") {
			fmt.Fprint(w, "<ListBucketResult/>")
			return
		}
		w.Header().Set("ETag", `"zeros"`)
		if r.Method == http.MethodPut || r.Method == http.MethodPost {
			_, _ = io.Copy(io.Discard, r.Body)
			fmt.Fprint(w, "<Result><ETag>zeros</ETag><UploadId>1</UploadId></Result>")
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(zeros{}, 0, size))
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	return server
}

type zeros struct{}

func (zeros) ReadAt(p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}

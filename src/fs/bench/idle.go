package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/engine"
	"s3mount.dev/mounter/link"
)

const (
	idleMounts = 50
	// rest is long enough for the engine to give back what it no longer needs.
	rest = 10 * time.Second
)

// idle drives an engine as the mounter does, and reports its resident memory
// at rest: when its mounts are new, and after the jobs have run on each.
func idle(program, dir, bucketName, jobsText string) error {
	var jobs []job
	if err := json.Unmarshal([]byte(jobsText), &jobs); err != nil {
		return err
	}
	ca, err := os.ReadFile(os.Getenv("AWS_CA_BUNDLE"))
	if err != nil {
		return err
	}
	settings, err := json.Marshal(engine.Settings{
		Bucket: bucketName, Region: os.Getenv("AWS_REGION"), Endpoint: os.Getenv("S3_ENDPOINT"), PathStyle: true,
		CABundle: string(ca), Credentials: credentials(),
	})
	if err != nil {
		return err
	}
	links, err := link.NewLinks()
	if err != nil {
		return err
	}
	defer links.Close()
	conn := links.Main
	go link.Serve(links.Spool, func(link.SpoolRequest) link.SpoolReply { return link.SpoolReply{Granted: true} })
	// A signal ends the engine. The next step then fails, and the mounts are removed.
	ctx, stop := signal.NotifyContext(background, unix.SIGINT, unix.SIGTERM)
	defer stop()
	serve := exec.CommandContext(ctx, program, "serve", "--pod", "bench")
	serve.ExtraFiles, serve.Stderr = links.EngineEnds, os.Stderr
	if err := serve.Start(); err != nil {
		return err
	}
	links.CloseEngineEnds()
	defer serve.Process.Kill()

	request := link.Request{SpoolDir: dir}
	for key := range uint64(idleMounts) {
		path := filepath.Join(dir, strconv.FormatUint(key, 10))
		fd, err := mountFUSE(path)
		if err != nil {
			return fmt.Errorf("cannot mount %s, which takes root: %w", path, err)
		}
		defer unix.Unmount(path, unix.MNT_FORCE|unix.MNT_DETACH)
		request.Mounts = append(request.Mounts, link.Mount{Key: key + 1, Path: path, Settings: settings, New: true, FD: fd})
	}
	if err := conn.SendRequest(request); err != nil {
		return err
	}
	// With our copies open, calls on a dead engine would hang.
	for _, m := range request.Mounts {
		unix.Close(m.FD)
	}
	if answer, err := conn.ReceiveReport(); err != nil || answer.Reply == nil || len(answer.Reply.Refused) > 0 {
		return fmt.Errorf("the engine did not take the mounts: %v, %v", answer.Reply, err)
	}

	fresh, err := restingBytes(serve.Process.Pid)
	if err != nil {
		return err
	}
	for _, m := range request.Mounts {
		for _, j := range jobs {
			if err := j.run(directory(m.Path)); err != nil {
				return err
			}
		}
	}
	used, err := restingBytes(serve.Process.Pid)
	if err != nil {
		return err
	}
	return report(map[string]int64{"fresh": fresh, "used": used})
}

func mountFUSE(path string) (int, error) {
	if err := os.Mkdir(path, 0o700); err != nil {
		return 0, err
	}
	fd, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	options := fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0,max_read=%d", fd, link.MaxRead)
	return fd, unix.Mount("s3mount", path, "fuse.s3mount", unix.MS_NOSUID|unix.MS_NODEV, options)
}

func restingBytes(pid int) (int64, error) {
	time.Sleep(rest)
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, line, _ := strings.Cut(string(status), "VmRSS:")
	var kibibytes int64
	_, err = fmt.Sscan(line, &kibibytes)
	return kibibytes << 10, err
}

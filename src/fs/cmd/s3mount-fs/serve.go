package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/engine"
	"s3mount.dev/mounter/link"
)

// The mounter cannot import the engine, so it has its own constant. This compiles only if they agree.
var _ = [1]struct{}{}[engine.MaxRead-link.MaxRead]

// lastCalls is how long a drained mount goes on answering ESHUTDOWN, unless the kernel lets go of it first. Then the
// mounter aborts the connection, and calls that were on their way into it would get ENOTCONN, as if the engine had ended.
const lastCalls = 500 * time.Millisecond

// serve is the supervised mode: it serves whatever the mounter sends over the inherited link.
func serve(args []string) error {
	flags := flag.NewFlagSet("serve", flag.ContinueOnError)
	pod := flags.String("pod", "", "UID of the pod that this engine serves, for process listings")
	if err := flags.Parse(args); err != nil {
		return err
	}
	// Without an inherited link, the descriptor may be one of the Go runtime's own.
	_, notSocket := unix.Getsockname(link.EngineFD)
	if *pod == "" || flags.NArg() > 0 || notSocket != nil {
		return errors.New("only s3mount-mounter runs `serve --pod UID`; to mount by hand, use `s3mount-fs mount`")
	}
	conn, err := link.Open(os.NewFile(link.EngineFD, "link"))
	if err != nil {
		return fmt.Errorf("open the link to the mounter: %w", err)
	}
	budget, err := link.Open(os.NewFile(link.SpoolFD, "spool link"))
	if err != nil {
		return fmt.Errorf("open the link for spool space: %w", err)
	}
	slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stderr, nil)))

	// A node's shutdown signals every process of the container. The mounter says when to stop.
	signal.Ignore(unix.SIGTERM)

	s := &session{conn: conn, budget: budget, mounts: map[uint64]*servedMount{}}
	for {
		request, err := conn.ReceiveRequest()
		if errors.Is(err, io.EOF) {
			s.drainAllBut(nil)
			s.running.Wait()
			flushDiskCache(s.engine)
			return conn.Close()
		}
		if err != nil {
			return fmt.Errorf("read from the mounter: %w", err)
		}
		if err := errors.Join(
			openOptionalLink(&s.callers, request.Callers, link.CallersFD, "questions about callers"),
			openOptionalLink(&s.memory, request.Memory, link.MemoryFD, "the node's memory"),
			openOptionalLink(&s.cache, request.Cache, link.CacheFD, "the disk cache"),
		); err != nil {
			return err
		}
		s.report(link.Report{Reply: s.answer(request)})
	}
}

// session is what one engine process serves. Only the request loop changes it.
type session struct {
	conn    *link.Conn
	budget  *link.Conn
	callers *link.Conn
	memory  *link.Conn
	cache   *link.Conn
	engine  *engine.Engine
	grace   time.Duration
	mounts  map[uint64]*servedMount
	running sync.WaitGroup
}

type servedMount struct {
	*engine.Mount
	settings json.RawMessage
	// reporting keeps usage that was taken from arriving after the end of its mount.
	reporting sync.Mutex
}

func (s *session) answer(request link.Request) *link.Reply {
	s.grace = time.Duration(request.GraceSeconds) * time.Second
	if !request.CheckOnly {
		s.drainAllBut(request.Mounts)
	}
	reply := &link.Reply{Refused: map[string]string{}}
	// An update may wait for writes in flight. In a row, those waits would outlast the mounter's patience.
	var updates sync.WaitGroup
	refusals := make([]error, len(request.Mounts))
	for i, m := range request.Mounts {
		if served := s.mounts[m.Key]; served != nil && !m.New && !request.CheckOnly {
			updates.Go(func() { refusals[i] = served.update(m.Settings) })
		} else {
			refusals[i] = s.accept(request, m)
		}
	}
	updates.Wait()
	for i, err := range refusals {
		if err != nil {
			reply.Refused[request.Mounts[i].Path] = err.Error()
		}
	}
	reply.IdleMs = math.MaxInt32
	if s.engine != nil {
		reply.IdleMs = s.engine.Idle().Milliseconds()
	}
	return reply
}

func (s *session) accept(request link.Request, m link.Mount) error {
	served := s.mounts[m.Key]
	if served != nil && bytes.Equal(served.settings, m.Settings) {
		return nil
	}
	settings, err := engine.ParseSettings(m.Settings)
	if err == nil && s.engine == nil {
		err = s.startEngine(request)
	}
	switch {
	case err != nil && m.New:
		unix.Close(m.FD)
		return err
	case err != nil || request.CheckOnly:
		return err
	case m.New:
		return s.start(m, settings)
	}
	return errors.New("the engine has no connection for this mount")
}

func (m *servedMount) update(raw json.RawMessage) error {
	if bytes.Equal(m.settings, raw) {
		return nil
	}
	settings, err := engine.ParseSettings(raw)
	if err != nil {
		return err
	}
	if err := m.Update(settings); err != nil {
		return err
	}
	m.settings = raw
	return nil
}

func (s *session) startEngine(request link.Request) (err error) {
	var limits engine.Limits
	if request.Limits != nil {
		if err := json.Unmarshal(request.Limits, &limits); err != nil {
			return fmt.Errorf("limits: %w", err)
		}
	}
	if s.engine, err = engine.New(request.SpoolDir, limits); err == nil {
		s.engine.PaceCollector()
		s.engine.ShareSpool(s.budget)
		if s.memory != nil {
			s.engine.ShareMemory(s.memory)
		}
		if s.cache != nil {
			s.engine.UseDiskCache(s.cache)
		}
		go s.beat(s.engine)
	}
	return err
}

// openOptionalLink opens a link once a request says that it is offered: under an older mounter, its descriptor is one of our own.
func openOptionalLink(conn **link.Conn, offered bool, fd uintptr, purpose string) (err error) {
	if offered && *conn == nil {
		if *conn, err = link.Open(os.NewFile(fd, "link for "+purpose)); err != nil {
			return fmt.Errorf("open the link for %s: %w", purpose, err)
		}
	}
	return nil
}

func (s *session) beat(e *engine.Engine) {
	for range time.Tick(link.BeatEvery) {
		e.Ping()
		s.report(link.Report{Beat: true})
	}
}

func (s *session) start(m link.Mount, settings engine.Settings) error {
	mount, err := s.engine.Serve(m.FD, settings, func(n engine.Notice) {
		s.report(link.Report{Notice: &link.Notice{Path: m.Path, Reason: n.Reason, Code: n.Code, Message: n.Message}})
		if n.Reason == engine.UploadFailed {
			s.report(link.Report{Usage: &link.Usage{Key: m.Key, FailedUploads: 1}})
		}
	}, s.callersOf(m.Key))
	if err != nil {
		return err
	}
	served := &servedMount{Mount: mount, settings: m.Settings}
	s.mounts[m.Key] = served
	s.running.Go(func() {
		s.follow(m.Key, served)
		s.finish(m.Key, served)
	})
	return nil
}

func (s *session) drainAllBut(keep []link.Mount) {
	kept := map[uint64]bool{}
	for _, m := range keep {
		kept[m.Key] = true
	}
	for key, mount := range s.mounts {
		if kept[key] {
			continue
		}
		delete(s.mounts, key)
		ctx, cancel := context.WithTimeout(context.Background(), s.grace)
		s.running.Go(func() {
			defer cancel()
			mount.Drain(ctx)
			select {
			case <-mount.Done():
			case <-time.After(lastCalls):
			}
			s.finish(key, mount)
		})
	}
}

func (s *session) report(r link.Report) {
	if err := s.conn.SendReport(r); err != nil {
		slog.Error("cannot reach the mounter", "error", err)
	}
}

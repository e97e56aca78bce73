package mounter

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/mounter/caller"
	"s3mount.dev/mounter/link"
)

const (
	// An engine answers without asking S3, so one that takes this long is hung.
	replyTimeout = 10 * time.Second
	// Time beyond the grace period in which an engine can abort its unfinished uploads.
	cleanupTime = 3 * time.Second
)

// engine is a running s3mount-fs process and the connections that it holds, draining ones included.
type engine struct {
	cmd            *exec.Cmd
	link           *link.Conn
	spoolDir       string
	owner          engineOwner
	metrics        *metrics
	cache          cacheAccess
	searches       caller.Searches
	replies        chan *link.Reply
	stopping, hung atomic.Bool
	// missedBeats counts the watchdog's ticks since the last beat.
	missedBeats atomic.Int32
	// exited is closed once the process and its spool are gone.
	exited chan struct{}

	mu          sync.Mutex
	connections map[uint64]*connection
}

// engineOwner is the volume that an engine reports to. Its methods must not block.
type engineOwner interface {
	notice(link.Notice)
	// changed says that a connection or the process has ended.
	changed()
}

// startEngine runs binary, confined, for one pod. Its links, uid and spool are released when it ends.
func (n *Node) startEngine(binary, podUID string, owner engineOwner) (*engine, error) {
	if err := n.checkEngineDir(); err != nil {
		return nil, err
	}
	log := slog.With("podUid", podUID)
	output, outputEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer outputEnd.Close()
	go relayLog(output, podUID)
	links, err := link.NewLinks()
	if err != nil {
		return nil, err
	}
	uid, err := n.spools.acquire()
	if err != nil {
		links.Close()
		return nil, err
	}
	release := func() {
		links.Close()
		if err := n.spools.release(uid); err != nil {
			log.Error("cannot remove a spool", "error", err)
		}
	}

	cmd := &exec.Cmd{
		Path: binary, Args: []string{"s3mount-fs", "serve", "--pod", podUID}, Dir: "/",
		Stdout: outputEnd, Stderr: outputEnd, ExtraFiles: links.EngineEnds,
	}
	waited, err := startConfined(cmd, uid, n.engineNS)
	if err != nil {
		release()
		return nil, fmt.Errorf("cannot start the engine, which any user must be able to execute: %w", err)
	}
	links.CloseEngineEnds()
	log.Info("engine started", "pid", cmd.Process.Pid, "uid", uid, "engine", binary)
	e := &engine{
		cmd: cmd, link: links.Main, spoolDir: n.spools.path(uid), owner: owner, metrics: n.metrics,
		replies: make(chan *link.Reply, 1), exited: make(chan struct{}), connections: map[uint64]*connection{},
	}
	e.cache.cache = n.cache
	n.metrics.engineStarted(cmd.Process.Pid)
	go e.watch(log)
	go link.Serve(links.Callers, e.answer)
	go e.cache.serve(links.Cache)
	go n.disk.serve(links.Spool)
	go n.memory.serve(links.Memory, cmd.Process.Pid)
	go func() {
		e.readReports()
		// An engine without its link is of no use, whether or not it is on its way out.
		e.signalKill()
		<-waited
		log.Info("engine ended", "pid", cmd.Process.Pid, "status", cmd.ProcessState.String())
		n.metrics.engineEnded(cmd.Process.Pid, e.stopping.Load())
		e.abortAll()
		release()
		close(e.exited)
		owner.changed()
	}()
	return e, nil
}

func (e *engine) readReports() {
	for {
		report, err := e.link.ReceiveReport()
		switch {
		case err != nil:
			return
		case report.Reply != nil:
			select {
			case e.replies <- report.Reply:
			default:
			}
		case report.Notice != nil:
			e.owner.notice(*report.Notice)
		case report.Beat:
			e.missedBeats.Store(0)
		case report.Usage != nil:
			e.count(*report.Usage)
		case report.Finished != 0:
			e.abort(report.Finished)
		}
	}
}

// ask returns the engine's reply. After an error the process is gone.
func (e *engine) ask(request link.Request) (link.Reply, error) {
	request.SpoolDir, request.Callers, request.Memory, request.Cache = e.spoolDir, true, true, true
	hung := time.AfterFunc(replyTimeout, e.signalKill)
	defer hung.Stop()
	if e.link.SendRequest(request) != nil {
		e.signalKill()
	}
	select {
	case reply := <-e.replies:
		return *reply, nil
	case <-e.exited:
	}
	// The request's own connections may have been added after the process ended.
	e.abortAll()
	if !hung.Stop() {
		return link.Reply{}, fmt.Errorf("the engine did not answer within %s and was killed", replyTimeout)
	}
	return link.Reply{}, e.exitError()
}

// stop lets the engine drain for the grace period, and returns when it is gone.
func (e *engine) stop(grace time.Duration) {
	e.stopping.Store(true)
	hung := time.AfterFunc(grace+cleanupTime, func() {
		e.abortAll()
		e.signalKill()
	})
	defer hung.Stop()
	if e.link.CloseRequests() != nil {
		e.signalKill()
	}
	<-e.exited
}

// signalKill can fail only for a process that has ended.
func (e *engine) signalKill() { _ = e.cmd.Process.Kill() }

// exitError is nil while the process runs.
func (e *engine) exitError() error {
	select {
	case <-e.exited:
		if e.hung.Load() {
			return fmt.Errorf("the engine hung for %s and was killed", maxMissedBeats*link.BeatEvery)
		}
		return fmt.Errorf("the engine ended (%s)", e.cmd.ProcessState)
	default:
		return nil
	}
}

func (e *engine) add(c *connection, serves s3Mount) {
	e.mu.Lock()
	defer e.mu.Unlock()
	c.serves = serves
	e.connections[c.key] = c
	e.metrics.open(serves)
}

func (e *engine) count(usage link.Usage) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if c := e.connections[usage.Key]; c != nil {
		e.metrics.add(c.serves, usage)
	}
}

func (e *engine) idle() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.connections) == 0
}

func (e *engine) abort(key uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if c := e.connections[key]; c != nil {
		e.drop(c)
		e.owner.changed()
	}
}

func (e *engine) abortAll() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, c := range e.connections {
		e.drop(c)
	}
}

func (e *engine) drop(c *connection) {
	c.abort()
	delete(e.connections, c.key)
	e.metrics.close(c.serves)
}

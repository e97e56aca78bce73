package mounter

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/mounter/link"
)

const (
	// An engine answers without asking S3, so one that takes this long is hung.
	replyTimeout = 10 * time.Second
	// Time beyond the grace period in which an engine can abort its unfinished uploads.
	cleanupTime = 3 * time.Second
)

// process is a running engine and the connections that it holds, draining ones included.
type process struct {
	cmd            *exec.Cmd
	link           *link.Conn
	spoolDir       string
	owner          processOwner
	metrics        *metrics
	replies        chan *link.Reply
	stopping, hung atomic.Bool
	// silence counts the watchdog's ticks since the last beat.
	silence atomic.Int32
	// exited is closed once the process and its spool are gone.
	exited chan struct{}

	mu          sync.Mutex
	connections map[uint64]*connection
}

// processOwner hears from a process. Its methods must not block.
type processOwner interface {
	notice(link.Notice)
	// changed says that a connection or the process has ended.
	changed()
}

func (n *Node) startProcess(binary, podUID string, owner processOwner) (*process, error) {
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
	conn, connEnd, err := link.Pair()
	if err != nil {
		return nil, err
	}
	defer connEnd.Close()
	claims, claimsEnd, err := link.Pair()
	if err != nil {
		conn.Close()
		return nil, err
	}
	defer claimsEnd.Close()
	go n.budget.serve(claims)
	questions, questionsEnd, err := link.Pair()
	if err != nil {
		conn.Close()
		return nil, err
	}
	defer questionsEnd.Close()
	holdings, holdingsEnd, err := link.Pair()
	if err != nil {
		conn.Close()
		questions.Close()
		return nil, err
	}
	defer holdingsEnd.Close()
	uid, err := n.spools.acquire()
	if err != nil {
		conn.Close()
		questions.Close()
		holdings.Close()
		return nil, err
	}
	release := func() {
		conn.Close()
		questions.Close()
		holdings.Close()
		if err := n.spools.release(uid); err != nil {
			log.Error("cannot remove a spool", "error", err)
		}
	}

	cmd := &exec.Cmd{
		Path: binary, Args: []string{"s3mount-fs", "serve", "--pod", podUID}, Dir: "/",
		Stdout: outputEnd, Stderr: outputEnd, ExtraFiles: []*os.File{connEnd, claimsEnd, questionsEnd, holdingsEnd},
	}
	waited, err := startConfined(cmd, uid, n.engineView)
	if err != nil {
		release()
		return nil, fmt.Errorf("cannot start the engine, which any user must be able to execute: %w", err)
	}
	log.Info("engine started", "pid", cmd.Process.Pid, "uid", uid, "engine", binary)
	p := &process{
		cmd: cmd, link: conn, spoolDir: n.spools.path(uid), owner: owner, metrics: n.metrics,
		replies: make(chan *link.Reply, 1), exited: make(chan struct{}), connections: map[uint64]*connection{},
	}
	n.metrics.engineStarted(cmd.Process.Pid)
	go p.watch(log)
	go p.answerQuestions(questions)
	go n.memory.serve(holdings, cmd.Process.Pid)
	go func() {
		p.readReports()
		// An engine without its link is of no use, whether or not it is on its way out.
		p.signalKill()
		<-waited
		log.Info("engine ended", "pid", cmd.Process.Pid, "status", cmd.ProcessState.String())
		n.metrics.engineEnded(cmd.Process.Pid, p.stopping.Load())
		p.abortAll()
		release()
		close(p.exited)
		owner.changed()
	}()
	return p, nil
}

func (p *process) readReports() {
	for {
		report, err := p.link.ReceiveReport()
		switch {
		case err != nil:
			return
		case report.Reply != nil:
			select {
			case p.replies <- report.Reply:
			default:
			}
		case report.Notice != nil:
			p.owner.notice(*report.Notice)
		case report.Beat:
			p.silence.Store(0)
		case report.Usage != nil:
			p.count(*report.Usage)
		case report.Finished != 0:
			p.abort(report.Finished)
		}
	}
}

// ask returns the engine's reply. After an error the process is gone.
func (p *process) ask(request link.Request) (link.Reply, error) {
	request.SpoolDir, request.Callers, request.Memory = p.spoolDir, true, true
	hung := time.AfterFunc(replyTimeout, p.signalKill)
	defer hung.Stop()
	if p.link.SendRequest(request) != nil {
		p.signalKill()
	}
	select {
	case reply := <-p.replies:
		return *reply, nil
	case <-p.exited:
	}
	// The request's own connections may have been added after the process ended.
	p.abortAll()
	if !hung.Stop() {
		return link.Reply{}, fmt.Errorf("the engine did not answer within %s and was killed", replyTimeout)
	}
	return link.Reply{}, p.exitError()
}

// stop lets the engine drain for the grace period, and returns when it is gone.
func (p *process) stop(grace time.Duration) {
	p.stopping.Store(true)
	hung := time.AfterFunc(grace+cleanupTime, func() {
		p.abortAll()
		p.signalKill()
	})
	defer hung.Stop()
	if p.link.CloseRequests() != nil {
		p.signalKill()
	}
	<-p.exited
}

// signalKill can fail only for a process that has ended.
func (p *process) signalKill() { _ = p.cmd.Process.Kill() }

// exitError is nil while the process runs.
func (p *process) exitError() error {
	select {
	case <-p.exited:
		if p.hung.Load() {
			return fmt.Errorf("the engine hung for %s and was killed", missedBeats*link.BeatEvery)
		}
		return fmt.Errorf("the engine ended (%s)", p.cmd.ProcessState)
	default:
		return nil
	}
}

func (p *process) add(c *connection, serves s3Mount) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.serves = serves
	p.connections[c.key] = c
	p.metrics.open(serves)
}

func (p *process) count(usage link.Usage) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c := p.connections[usage.Key]; c != nil {
		p.metrics.add(c.serves, usage)
	}
}

func (p *process) idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.connections) == 0
}

func (p *process) abort(key uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c := p.connections[key]; c != nil {
		p.drop(c)
		p.owner.changed()
	}
}

func (p *process) abortAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.connections {
		p.drop(c)
	}
}

func (p *process) drop(c *connection) {
	c.abort()
	delete(p.connections, c.key)
	p.metrics.close(c.serves)
}

package mounter

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"s3mount.dev/mounter/link"
)

const (
	// In a drain, pods are told to stop when we are, and take a moment to begin their last writes.
	// There are pauses between the files of a checkpoint too.
	quietBeforeStop = 5 * time.Second
	// For this long before the end, files can be finished but not opened, so that few are cut off.
	lastCall = 5 * time.Second
	// Kubelet's clock starts before the signal reaches us, and the last notices have to get out.
	stopMargin    = 2 * time.Second
	stopPollEvery = 100 * time.Millisecond
)

var errStopping = errors.New("the s3mount-mounter pod on this node is stopping")

// Stop serves as usual until writes have ceased, and then ends every engine and the streams of
// events. It returns within the time given. A file that is still open by then is not stored.
// The mounts stay, and give errors until the next mounter heals them.
func (n *Node) Stop(within time.Duration) {
	defer n.events.end()
	began := time.Now()
	cutOff := began.Add(within - cleanupTime - stopMargin)
	slog.Info("told to stop", "within", within.String())
	n.awaitQuiet(began, cutOff.Add(-lastCall))

	n.mu.Lock()
	n.stopping = true
	n.mu.Unlock()
	var stops sync.WaitGroup
	for _, v := range n.allVolumes() {
		stops.Go(func() { v.stopEngine(cutOff) })
	}
	stopped := make(chan struct{})
	go func() {
		stops.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(max(time.Until(cutOff), 0) + cleanupTime):
		slog.Warn("some engines did not end in time, and die with the mounter")
	}
}

func (n *Node) allVolumes() []*volume {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Collect(maps.Values(n.volumes))
}

func (n *Node) awaitQuiet(since, deadline time.Time) {
	quiet := make(chan struct{})
	// A hung engine holds up a round of questions, but must not hold up the deadline.
	go func() {
		defer close(quiet)
		announce := sync.OnceFunc(func() { slog.Info("waiting for writes to end") })
		for ; time.Now().Before(deadline); time.Sleep(stopPollEvery) {
			engines, idle := 0, time.Since(since)
			for _, v := range n.allVolumes() {
				if itsIdle, hasEngine := v.idleTime(); hasEngine {
					engines, idle = engines+1, min(idle, itsIdle)
				}
			}
			if engines == 0 || idle >= quietBeforeStop {
				return
			}
			if idle == 0 {
				announce()
			}
		}
	}()
	select {
	case <-quiet:
	case <-time.After(time.Until(deadline)):
	}
}

// idleTime says for how long nothing has been written. When in doubt, it is 0.
func (v *volume) idleTime() (idle time.Duration, hasEngine bool) {
	// A volume that is being deleted is locked for as long as its uploads last.
	if !v.mu.TryLock() {
		return 0, true
	}
	defer v.mu.Unlock()
	if v.engine == nil {
		return 0, false
	}
	reply, _ := v.engine.ask(link.Request{CheckOnly: true, Limits: v.spec.Limits, GraceSeconds: v.spec.GraceSeconds})
	return time.Duration(reply.IdleMs) * time.Millisecond, true
}

// stopEngine lets open files finish until cutOff. The engine then aborts their uploads, and tells of each.
func (v *volume) stopEngine(cutOff time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.deleted {
		return
	}
	v.node.forget(v)
	if v.engine == nil {
		return
	}
	grace := max(time.Until(cutOff), 0)
	v.engine.stopping.Store(true)
	if _, err := v.engine.ask(link.Request{Limits: v.spec.Limits, GraceSeconds: int(grace.Seconds())}); err == nil {
		v.engine.stop(grace)
	}
}

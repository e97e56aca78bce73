package mounter

import (
	"log/slog"
	"time"

	"s3mount.dev/mounter/link"
)

// A busy node must not cost a pod its open files, so an engine may miss several beats.
const maxMissedBeats = 6

// watch kills an engine that has gone silent. Its callers could not even be killed while they
// wait for it, so their pod would never end, and kubelet would never ask for the volume's removal.
// It counts ticks and not time, since a node that was paused has paused its engines too.
func (e *engine) watch(log *slog.Logger) {
	ticks := time.NewTicker(link.BeatEvery)
	defer ticks.Stop()
	for e.missedBeats.Add(1) <= maxMissedBeats {
		select {
		case <-ticks.C:
		case <-e.exited:
			return
		}
	}
	log.Error("the engine hangs, and is killed", "pid", e.cmd.Process.Pid)
	e.hung.Store(true)
	e.signalKill()
	// A thread that is dropping pages waits for a read that nobody will answer now, and would keep the process from ending.
	e.abortAll()
}

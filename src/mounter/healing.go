package mounter

import (
	"fmt"
	"slices"
	"time"

	"s3mount.dev/mounter/link"
)

const (
	firstHealDelay = 25 * time.Millisecond
	// Mounts that work again after each crash come back quickly, however often that happens.
	maxDelayAfterCrash = time.Second
	// When healing itself fails, something outside has to change first.
	maxDelayAfterFailure = 30 * time.Second
	// After this long without trouble the delay starts afresh. It also spaces out notices.
	quietPeriod = time.Minute
)

// healing is a volume's progress towards getting lost mounts back.
type healing struct {
	// needed says that a mount lacks a connection for a reason that may pass.
	needed      bool
	timer       *time.Timer
	delay       time.Duration
	lastAttempt time.Time

	// cause is why mounts that worked were lost, until they are back.
	cause      string
	restarts   int
	lastNotice time.Time
}

func (v *volume) notice(n link.Notice) { v.node.events.notice(v.id, n) }

func (v *volume) changed() {
	go v.inBackground(maxDelayAfterCrash, func() {
		v.noteLosses()
		v.stopIdleEngine()
	})
}

func (v *volume) heal() {
	v.inBackground(maxDelayAfterFailure, func() {
		v.healing.timer, v.healing.lastAttempt = nil, time.Now()
		if !v.healing.needed {
			return
		}
		if err := v.apply(v.spec); err != nil {
			v.log.Error("cannot heal the volume", "error", err)
		}
	})
}

// inBackground makes a change that no request asked for, and tells the agent what came of it.
func (v *volume) inBackground(maxDelay time.Duration, change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.deleted {
		return
	}
	before := v.state()
	change()
	if after := v.state(); !slices.Equal(after.Mounts, before.Mounts) {
		v.node.events.state(after)
	}
	v.planHealing(maxDelay)
}

// noteLosses forgets an engine that has ended and connections that were aborted.
func (v *volume) noteLosses() {
	if v.engine == nil {
		return
	}
	cause := "the mount's FUSE connection ended"
	if err := v.engine.exitError(); err != nil {
		cause, v.engine = err.Error(), nil
	}
	for _, s := range v.slots {
		if s.conn != nil && (v.engine == nil || s.conn.aborted.Load()) {
			s.conn, s.problem = nil, cause
			v.healing.needed, v.healing.cause = true, cause
		}
	}
}

// noteEarlierMounter records a restart of the mounter, which shows as mounts that exist before the first spec is applied.
func (v *volume) noteEarlierMounter(stacks map[string][]uint64) {
	if v.slots == nil && len(stacks) > 0 {
		v.healing.cause = "the s3mount-mounter on this node was restarted"
	}
}

// planHealing sets the timer for the next attempt or, if none is needed, announces a recovery.
func (v *volume) planHealing(maxDelay time.Duration) {
	h := &v.healing
	if h.needed {
		if h.timer == nil {
			if time.Since(h.lastAttempt) > quietPeriod {
				h.delay = 0
			}
			h.delay = min(max(2*h.delay, firstHealDelay), maxDelay)
			h.timer = time.AfterFunc(h.delay, v.heal)
		}
		return
	}
	if h.timer != nil && h.timer.Stop() {
		h.timer = nil
	}
	if h.cause == "" {
		return
	}
	h.restarts++
	if time.Since(h.lastNotice) > quietPeriod {
		h.lastNotice = time.Now()
		v.notice(link.Notice{Reason: "EngineRestarted", Message: fmt.Sprintf(
			"Mounts work again after interruption %d: %s. Files that were open must be opened again, and writes since their last close or fsync are lost.",
			h.restarts, h.cause)})
	}
	h.cause = ""
}

package spool

import "time"

const (
	// Space is claimed in steps and returned after a pause, so that few writes wait for the node.
	claimStep   = 4 << 20
	returnAfter = 250 * time.Millisecond
)

// Node is a budget that several engines share.
type Node interface {
	// Hold asks to hold this many bytes in all. tight says that the node is running short.
	// A refusal may come with its cause and remedy.
	Hold(bytes int64) (granted, tight bool, why string)
}

// share is a spool's part of its node's budget. Spool.mu guards it.
type share struct {
	node      Node
	held      int64
	tight     bool
	returning bool
}

// Share also charges node from now on. Call it before the first Reserve.
func (s *Spool) Share(node Node) { s.share.node = node }

func wholeSteps(bytes int64) int64 { return (bytes + claimStep - 1) / claimStep * claimStep }

// refusal is an ErrFull in the node's own words.
type refusal string

func (r refusal) Error() string { return "the spool is full, because " + string(r) }
func (r refusal) Unwrap() error { return ErrFull }

func (s *share) cover(bytes int64) error {
	if s.node == nil || bytes <= s.held {
		return nil
	}
	return s.hold(wholeSteps(bytes))
}

func (s *share) hold(bytes int64) error {
	granted, tight, why := s.node.Hold(bytes)
	s.tight = tight
	switch {
	case granted:
		s.held = bytes
		return nil
	case why != "":
		return refusal(why)
	}
	return ErrFull
}

func (s *Spool) returnSurplusSoon() {
	if s.share.returning || s.share.held <= wholeSteps(s.used) {
		return
	}
	s.share.returning = true
	time.AfterFunc(returnAfter, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.share.returning = false
		// Less than before is always granted.
		_ = s.share.hold(wholeSteps(s.used))
	})
}

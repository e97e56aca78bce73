package mounter

import (
	"sync"

	"s3mount.dev/mounter/link"
)

const (
	keptNotices = 256
	// Room for the kept notices, and for the state of every pod on a node several times over.
	listenerBuffer = 1024
)

type stateEvent struct {
	Type string `json:"type"`
	VolumeState
}

type noticeEvent struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	link.Notice
}

// events is the stream of states and notices to the agents that listen. It never waits for them.
type events struct {
	mu        sync.Mutex
	listeners map[chan any]bool
	kept      []any
}

// state is dropped while nobody listens: an agent that connects sends every spec, and so learns it.
func (e *events) state(s VolumeState) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for listener := range e.listeners {
		select {
		case listener <- stateEvent{"state", s}:
		default:
			// A listener must not miss a state unawares, so make it connect again.
			delete(e.listeners, listener)
			close(listener)
		}
	}
}

func (e *events) notice(id string, n link.Notice) {
	e.mu.Lock()
	defer e.mu.Unlock()
	event := noticeEvent{"notice", id, n}
	if len(e.listeners) == 0 {
		e.kept = append(e.kept, event)
		e.kept = e.kept[max(0, len(e.kept)-keptNotices):]
	}
	for listener := range e.listeners {
		// A flood of notices must leave room for states.
		if len(listener) < keptNotices {
			listener <- event
		}
	}
}

func (e *events) listen() (stream <-chan any, cancel func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	listener := make(chan any, listenerBuffer)
	for _, event := range e.kept {
		listener <- event
	}
	e.kept = nil
	e.listeners[listener] = true
	return listener, func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.listeners, listener)
	}
}

// end closes each stream behind the events that are in it.
func (e *events) end() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for listener := range e.listeners {
		delete(e.listeners, listener)
		close(listener)
	}
}

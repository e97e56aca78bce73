package engine

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"s3mount.dev/fs/store"
)

// warnEvery keeps a walk over many objects with one fault from making a notice of each.
const warnEvery = time.Minute

func (m *Mount) uploadFailed(key string, err error) {
	notice := Notice{Reason: UploadFailed, Message: fmt.Sprintf("changes to %s were not stored: %v", m.url(key), err)}
	if failure, ok := errors.AsType[*store.Error](err); ok {
		notice.Code = failure.Code
	}
	m.send(notice)
}

// warn tells of something that the caller's result does not show. text goes on from the object's name.
func (m *Mount) warn(reason, key, text string) {
	m.mu.Lock()
	due := time.Since(m.warned[reason]) >= warnEvery
	if due {
		m.warned[reason] = time.Now()
	}
	m.mu.Unlock()
	if due {
		m.send(Notice{Reason: reason, Message: m.url(key) + " " + text})
	}
}

func (m *Mount) url(key string) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return "s3://" + m.settings.Bucket + "/" + key
}

func (m *Mount) send(notice Notice) {
	if m.notify == nil {
		slog.Error(notice.Message)
		return
	}
	m.notify(notice)
}

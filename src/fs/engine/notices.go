package engine

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"s3mount.dev/fs/store"
)

// UploadFailed is the reason of a Notice about changes that were not stored.
const UploadFailed = "UploadFailed"

// Notice is something that the owner of a mount should hear of. It holds no secret.
type Notice struct{ Reason, Code, Message string }

// warnEvery keeps a walk over many objects with one fault from making a notice of each.
const warnEvery = time.Minute

// notifier words the notices of one mount.
type notifier struct {
	bucket string
	send   func(Notice)

	mu     sync.Mutex
	warned map[string]time.Time // by reason
}

// newNotifier logs the notices if send is nil.
func newNotifier(bucket string, send func(Notice)) *notifier {
	if send == nil {
		send = func(notice Notice) { slog.Error(notice.Message) }
	}
	return &notifier{bucket: bucket, send: send, warned: map[string]time.Time{}}
}

func (n *notifier) uploadFailed(key string, err error) {
	notice := Notice{Reason: UploadFailed, Message: fmt.Sprintf("changes to %s were not stored: %v", n.url(key), err)}
	if failure, ok := errors.AsType[*store.Error](err); ok {
		notice.Code = failure.Code
	}
	n.send(notice)
}

// warn tells of something that the caller's result does not show. text goes on from the object's name.
func (n *notifier) warn(reason, key, text string) {
	n.mu.Lock()
	due := time.Since(n.warned[reason]) >= warnEvery
	if due {
		n.warned[reason] = time.Now()
	}
	n.mu.Unlock()
	if due {
		n.send(Notice{Reason: reason, Message: n.url(key) + " " + text})
	}
}

func (n *notifier) url(key string) string { return "s3://" + n.bucket + "/" + key }

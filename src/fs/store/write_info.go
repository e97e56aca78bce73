package store

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// WriteInfo is what is known of the write that made an object. It tells apart
// writes that have the same ETag, as all empty files do.
// The zero value tells nothing.
type WriteInfo struct {
	WriteID string
	// Headed is false after a listing, which shows no write ID.
	Headed   bool
	StoredAt int64 // by the store's clock, in seconds; 0 if unknown
	// Class is the storage class, which a rename has to name. It is empty for STANDARD.
	Class string
}

// Or returns w, unless it comes from a listing and earlier, a WriteInfo that went
// with the same ETag, may be of the same write and says more.
func (w WriteInfo) Or(earlier WriteInfo) WriteInfo {
	if !w.Headed && earlier.Headed && (earlier.StoredAt == 0 || earlier.StoredAt == w.StoredAt) {
		earlier.StoredAt, earlier.Class = w.StoredAt, w.Class
		return earlier
	}
	return w
}

// sameVersion reports whether stored, the answer to a HEAD, is the write that o was.
func (o Object) sameVersion(stored Object) bool {
	seen, now := o.WriteInfo, stored.WriteInfo
	if o.ETag != stored.ETag || seen.Headed && seen.WriteID != now.WriteID {
		return false
	}
	return seen.WriteID != "" || seen.StoredAt == 0 || seen.StoredAt == now.StoredAt
}

// newWriteID is random, and ends in the time, since S3 gives times only to the second.
func newWriteID(now time.Time) string { return fmt.Sprintf("%s-%d", rand.Text(), now.UnixMicro()) }

// beganBetween reports whether the write is known to have begun in that time. Its
// writer's clock counts only if the store's agrees with it.
func (w WriteInfo) beganBetween(start, end time.Time) bool {
	_, text, _ := strings.Cut(w.WriteID, "-")
	micros, err := strconv.ParseInt(text, 10, 64)
	began := time.UnixMicro(micros)
	return err == nil && began.After(start) && began.Before(end) && w.StoredAt >= began.Unix()-1 && w.StoredAt <= end.Unix()+1
}

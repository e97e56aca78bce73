package writebuffer

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"

	"s3mount.dev/fs/store"
)

// superseded reports whether the upload under way can no longer be completed.
func (b *Buffer) superseded() bool {
	upload := b.begun.Load()
	return upload != nil && upload.Superseded()
}

// restarting repeats step, with a new upload, for as long as it finds the upload superseded.
func (b *Buffer) restarting(step func() error) error {
	for {
		err := step()
		if !errors.Is(err, store.ErrSuperseded) || b.state.Err != nil {
			return err
		}
		if err := b.dropSuperseded(); err != nil {
			return b.fail(err)
		}
		// Only sent parts can make room in the spool.
		b.sendFullParts(extent{0, b.state.Size})
	}
}

// dropSuperseded gives the upload up, unless it has the only copy of a part.
func (b *Buffer) dropSuperseded() error {
	for _, p := range b.sending {
		<-p.done
	}
	if b.orphaned {
		// It is never stored, but must remember which parts it lacks.
		b.sending = nil
		maps.DeleteFunc(b.parts, func(_ int, p *part) bool { return !p.evicted })
		return nil
	}
	for _, p := range b.parts {
		if p.evicted {
			return fmt.Errorf("%w, and its parts are no longer in the spool: write the file again", store.ErrSuperseded)
		}
	}
	b.abortOrWarn()
	return nil
}

func (b *Buffer) abortOrWarn() {
	if err := b.abort(); err != nil {
		slog.Warn("an unfinished multipart upload remains", "key", b.key(), "error", err)
	}
}

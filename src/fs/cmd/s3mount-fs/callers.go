package main

import (
	"fmt"
	"os"

	"s3mount.dev/fs/engine"
	"s3mount.dev/mounter/link"
)

// mounterCallers asks the mounter about the callers of one connection.
type mounterCallers struct {
	conn *link.Conn
	key  uint64
}

func (c mounterCallers) Dying(thread uint32) bool {
	return c.conn.Ask(link.Question{Thread: thread, Dying: true})
}

func (c mounterCallers) StillWrites(thread uint32, inode uint64) bool {
	return c.conn.Ask(link.Question{Thread: thread, Writes: &link.File{Key: c.key, Inode: inode}})
}

// openCallers waits for a request that names the link: under an older mounter, its descriptor is one of our own.
func (s *session) openCallers(request link.Request) (err error) {
	if request.Callers && s.callers == nil {
		if s.callers, err = link.Open(os.NewFile(link.CallersFD, "callers link")); err != nil {
			return fmt.Errorf("open the link for questions about callers: %w", err)
		}
	}
	return nil
}

func (s *session) callersOf(key uint64) engine.Callers {
	if s.callers == nil {
		return nil
	}
	return mounterCallers{s.callers, key}
}

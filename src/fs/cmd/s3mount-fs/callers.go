package main

import (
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

func (c mounterCallers) Creating(thread uint32) bool {
	return c.conn.Ask(link.Question{Thread: thread, Creating: true})
}

func (s *session) callersOf(key uint64) engine.Callers {
	if s.callers == nil {
		return nil
	}
	return mounterCallers{s.callers, key}
}

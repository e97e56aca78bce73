package link

import "errors"

// This file has what an engine asks the mounter. Each kind of query has a link of its own,
// because a Request on the main link may take seconds, which a write must not wait for.

// Question asks about a thread that has called the engine, which sees no process of the node.
type Question struct {
	// Thread is the caller, as FUSE names it.
	Thread uint32 `json:"thread"`
	// Dying asks whether a signal will end the thread as soon as its call returns.
	Dying bool `json:"dying,omitempty"`
	// Writes asks whether the thread, or a near ancestor, has this file open for writing.
	Writes *File `json:"writes,omitempty"`
	// Creating asks whether the thread waits for the last name of an open with O_CREAT, and would follow a link there.
	// A mounter that does not know this question answers no.
	Creating bool `json:"creating,omitempty"`
}

// File is a file of one of the engine's own connections.
type File struct {
	Key   uint64 `json:"key"`
	Inode uint64 `json:"inode"`
}

// Answer is the reply to a Question. What the mounter cannot find out is false.
type Answer struct {
	Yes bool `json:"yes"`
}

// Ask sends a Question on the link at CallersFD.
func (c *Conn) Ask(q Question) bool {
	answer, err := query[Answer](c, q)
	return err == nil && answer.Yes
}

// SpoolRequest asks for disk space for the engine's spool.
type SpoolRequest struct {
	// Bytes is all that the engine wants to hold from now on. Less than before is always granted.
	Bytes int64 `json:"bytes"`
}

func (r SpoolRequest) check() error {
	// No disk is that large, and no sum of smaller requests overflows.
	if r.Bytes < 0 || r.Bytes > 1<<50 {
		return errors.New("a spool must be from 0 to 1 PiB")
	}
	return nil
}

// SpoolReply is the reply to a SpoolRequest. After a refusal the engine holds what it held.
type SpoolReply struct {
	Granted bool `json:"granted"`
	// Tight asks the engine to give up the bytes that S3 already has.
	Tight bool `json:"tight,omitempty"`
	// Refusal names the cause and the remedy.
	Refusal string `json:"refusal,omitempty"`
}

// Hold sends a SpoolRequest on the link at SpoolFD. A mounter that is gone grants nothing.
func (c *Conn) Hold(bytes int64) (granted, tight bool, why string) {
	reply, err := query[SpoolReply](c, SpoolRequest{bytes})
	if err != nil {
		return false, true, ""
	}
	return reply.Granted, reply.Tight, reply.Refusal
}

// MemoryRequest asks how much memory the engine's read-ahead may use.
type MemoryRequest struct {
	// Bytes is what it uses now.
	Bytes int64 `json:"bytes"`
}

// MemoryReply is the reply to a MemoryRequest. It holds until the engine asks again.
type MemoryReply struct {
	// Bytes is 0 if the node sets no limit.
	Bytes int64 `json:"bytes,omitempty"`
}

// Allowance sends a MemoryRequest on the link at MemoryFD.
func (c *Conn) Allowance(held int64) (int64, error) {
	reply, err := query[MemoryReply](c, MemoryRequest{held})
	return reply.Bytes, err
}

// query waits for the reply. Any goroutine may call it.
func query[R any](c *Conn, request any) (reply R, err error) {
	c.sending.Lock()
	defer c.sending.Unlock()
	if err = c.writeFrame(request); err == nil {
		err = c.readFrame(&reply, maxReportBytes)
	}
	return reply, err
}

// Serve replies to an engine's queries until the link ends or the engine breaks the protocol,
// and then closes the link. It reports no error, since the mounter reports the engine's end.
func Serve[Q, R any](c *Conn, decide func(Q) R) {
	defer c.Close()
	for {
		var request Q
		err := c.readFrame(&request, maxReportBytes)
		if checked, ok := any(request).(interface{ check() error }); ok && err == nil {
			err = checked.check()
		}
		if err != nil || c.writeFrame(decide(request)) != nil {
			return
		}
	}
}

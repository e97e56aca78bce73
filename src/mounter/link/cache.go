package link

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// CacheRequest asks for the folder of the engine's namespace in the node's disk cache, or for room in it.
type CacheRequest struct {
	Folder bool `json:"folder,omitempty"`
	// Bytes is how much more the engine wants to write.
	Bytes int64 `json:"bytes,omitempty"`
}

// CacheReply is the reply to a CacheRequest. If it grants the folder, one byte follows, which carries its descriptor.
type CacheReply struct {
	Granted bool `json:"granted"`
	// Key seals the folder's blocks. Never log it.
	Key []byte `json:"key,omitempty"`
	// Refusal names the cause, unless that is about to pass.
	Refusal string `json:"refusal,omitempty"`
}

// Cache is the disk cache as one engine may use it. The engine's end of the link at CacheFD is one.
type Cache interface {
	// Folder returns the folder, which the caller closes, and its key.
	Folder() (*os.File, []byte, error)
	Claim(bytes int64) (granted bool, why string)
}

// Folder sends a CacheRequest for the folder.
func (c *Conn) Folder() (*os.File, []byte, error) {
	c.sending.Lock()
	defer c.sending.Unlock()
	var reply CacheReply
	if err := c.writeFrame(CacheRequest{Folder: true}); err != nil {
		return nil, nil, err
	}
	if err := c.readFrame(&reply, maxReportBytes); err != nil {
		return nil, nil, err
	}
	if !reply.Granted {
		return nil, nil, errors.New(reply.Refusal)
	}
	fd, err := c.readDescriptor()
	if err != nil {
		return nil, nil, err
	}
	return os.NewFile(uintptr(fd), "disk cache"), reply.Key, nil
}

// Claim sends a CacheRequest for room. A mounter that is gone grants nothing.
func (c *Conn) Claim(bytes int64) (granted bool, why string) {
	reply, err := query[CacheReply](c, CacheRequest{Bytes: bytes})
	return err == nil && reply.Granted, reply.Refusal
}

// ServeCache is Serve for the link at CacheFD.
func ServeCache(c *Conn, cache Cache) {
	defer c.Close()
	for {
		var request CacheRequest
		if c.readFrame(&request, maxReportBytes) != nil || c.answerCache(request, cache) != nil {
			return
		}
	}
}

func (c *Conn) answerCache(request CacheRequest, cache Cache) error {
	if !request.Folder {
		granted, why := cache.Claim(request.Bytes)
		return c.writeFrame(CacheReply{Granted: granted, Refusal: why})
	}
	folder, key, err := cache.Folder()
	if err != nil {
		return c.writeFrame(CacheReply{Refusal: err.Error()})
	}
	defer folder.Close()
	if err := c.writeFrame(CacheReply{Granted: true, Key: key}); err != nil {
		return err
	}
	_, _, err = c.socket.WriteMsgUnix([]byte{0}, unix.UnixRights(int(folder.Fd())), nil)
	return err
}

package link

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// A request holds a volume's spec of up to 16 MiB, which JSON's escaping can enlarge.
	maxRequestBytes = 128 << 20
	// An engine must not be able to make the mounter allocate much.
	maxReportBytes = 1 << 20
)

// Conn is one end of a link. Any goroutine may send, and one may receive.
type Conn struct {
	socket  *net.UnixConn
	sending sync.Mutex
}

// Pair returns the mounter's end of a new link, and the file for the engine to inherit.
func Pair() (*Conn, *os.File, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	theirs := os.NewFile(uintptr(fds[1]), "link")
	conn, err := Open(os.NewFile(uintptr(fds[0]), "link"))
	if err != nil {
		theirs.Close()
		return nil, nil, err
	}
	return conn, theirs, nil
}

// Open takes over file, which must be a Unix socket.
func Open(file *os.File) (*Conn, error) {
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		conn.Close()
		return nil, errors.New("not a Unix socket")
	}
	return &Conn{socket: socket}, nil
}

// SendRequest sends r and a copy of each new mount's descriptor.
func (c *Conn) SendRequest(r Request) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	if err := c.writeFrame(r); err != nil {
		return err
	}
	// Each descriptor rides on a byte of its own, since one message can carry only 253.
	for _, m := range r.Mounts {
		if m.New {
			if _, _, err := c.socket.WriteMsgUnix([]byte{0}, unix.UnixRights(m.FD), nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// ReceiveRequest returns io.EOF once the mounter has no more to ask. The caller owns the descriptors.
func (c *Conn) ReceiveRequest() (Request, error) {
	var r Request
	err := c.readFrame(&r, maxRequestBytes)
	for i := 0; err == nil && i < len(r.Mounts); i++ {
		if r.Mounts[i].New {
			r.Mounts[i].FD, err = c.readDescriptor()
		}
	}
	return r, err
}

// SendReport sends r.
func (c *Conn) SendReport(r Report) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	return c.writeFrame(r)
}

// ReceiveReport waits for the engine's next report.
func (c *Conn) ReceiveReport() (Report, error) {
	var r Report
	err := c.readFrame(&r, maxReportBytes)
	return r, err
}

// CloseRequests tells the engine to drain its mounts and exit. Reports still arrive.
func (c *Conn) CloseRequests() error { return c.socket.CloseWrite() }

// Close ends the link.
func (c *Conn) Close() error { return c.socket.Close() }

func (c *Conn) writeFrame(message any) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	_, err = c.socket.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	return err
}

// readFrame is unbuffered, because reading ahead would discard the descriptors that follow.
func (c *Conn) readFrame(message any, limit uint32) error {
	var size uint32
	if err := binary.Read(c.socket, binary.BigEndian, &size); err != nil {
		return err
	}
	if size > limit {
		return fmt.Errorf("a message of %d bytes is over the limit of %d", size, limit)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(c.socket, body); err != nil {
		return err
	}
	return json.Unmarshal(body, message)
}

func (c *Conn) readDescriptor() (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, size, _, _, err := c.socket.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return -1, err
	}
	if messages, err := unix.ParseSocketControlMessage(control[:size]); err == nil && len(messages) == 1 {
		if fds, err := unix.ParseUnixRights(&messages[0]); err == nil && len(fds) == 1 {
			return fds[0], nil
		}
	}
	return -1, errors.New("a descriptor did not arrive; the limit on open files may be too low")
}

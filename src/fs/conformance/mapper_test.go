package conformance

import (
	"encoding/binary"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

// mapper is a process that maps files for a test. The test's own process serves the mount, and a
// page fault that fails is repeated under a lock of the address space, which could stop the engine.
type mapper struct {
	socket int
	// copied is shared with the process, which puts there what it has read.
	copied *os.File
}

// mapperCall is a request, and comes back with Result and Errno filled in.
type mapperCall struct{ Op, Mapping, Offset, Length, Result, Errno int64 }

const (
	opMap = iota
	opCopy
	opUnmap
)

const mapperVariable = "S3MOUNT_TEST_MAPPER"

func TestMain(m *testing.M) {
	if os.Getenv(mapperVariable) != "" {
		serveMappings(3, 4)
		// Unlike os.Exit, this does not wait a second for the race detector.
		syscall.Exit(0)
	}
	m.Run()
}

// newMapper must be called before the test opens a file on a mount, since a child closes what it inherits.
func newMapper(t *testing.T) *mapper {
	sockets, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	fstest.Must(t, err)
	theirs := os.NewFile(uintptr(sockets[1]), "socket")
	defer theirs.Close()
	m := &mapper{socket: sockets[0], copied: newScratch(t)}
	process := exec.Command("/proc/self/exe")
	process.Env, process.ExtraFiles, process.Stderr = []string{mapperVariable + "=1"}, []*os.File{theirs, m.copied}, os.Stderr
	fstest.Must(t, process.Start())
	t.Cleanup(func() {
		unix.Close(m.socket)
		fstest.Must(t, process.Wait())
	})
	return m
}

// newScratch returns a file in memory.
func newScratch(t *testing.T) *os.File {
	fd, err := unix.MemfdCreate("scratch", unix.MFD_CLOEXEC)
	fstest.Must(t, err)
	f := os.NewFile(uintptr(fd), "scratch")
	t.Cleanup(func() { f.Close() })
	return f
}

// mmap returns the number of a new mapping of the first bytes of fd.
func (m *mapper) mmap(fd int, length int64) (int64, error) {
	return m.call(mapperCall{Op: opMap, Length: length}, unix.UnixRights(fd))
}

// read gives EFAULT where a program would get SIGBUS.
func (m *mapper) read(mapping, offset, length int64) ([]byte, error) {
	if _, err := m.call(mapperCall{Op: opCopy, Mapping: mapping, Offset: offset, Length: length}, nil); err != nil {
		return nil, err
	}
	content := make([]byte, length)
	_, err := m.copied.ReadAt(content, 0)
	return content, err
}

func (m *mapper) munmap(mapping int64) error {
	_, err := m.call(mapperCall{Op: opUnmap, Mapping: mapping}, nil)
	return err
}

func (m *mapper) call(c mapperCall, rights []byte) (int64, error) {
	if err := sendCall(m.socket, c, rights); err != nil {
		return 0, err
	}
	c, _, err := receiveCall(m.socket)
	if err == nil && c.Errno != 0 {
		err = syscall.Errno(c.Errno)
	}
	return c.Result, err
}

func sendCall(socket int, c mapperCall, rights []byte) error {
	message, err := binary.Append(nil, binary.NativeEndian, c)
	if err != nil {
		return err
	}
	return unix.Sendmsg(socket, message, rights, nil, 0)
}

// receiveCall also returns the descriptor that came with the call, if any.
func receiveCall(socket int) (c mapperCall, fd int, err error) {
	message, rights := make([]byte, binary.Size(c)), make([]byte, unix.CmsgSpace(4))
	n, rightsLength, _, _, err := unix.Recvmsg(socket, message, rights, 0)
	if err != nil {
		return c, 0, err
	}
	if rightsLength > 0 {
		fd = int(binary.NativeEndian.Uint32(rights[unix.CmsgLen(0):]))
	}
	_, err = binary.Decode(message[:n], binary.NativeEndian, &c)
	return c, fd, err
}

// serveMappings is the mapper's own side. It returns when the test closes the socket.
func serveMappings(socket, copied int) {
	var mappings [][]byte
	for {
		c, fd, err := receiveCall(socket)
		if err != nil {
			return
		}
		switch c.Op {
		case opMap:
			var mapping []byte
			mapping, err = unix.Mmap(fd, 0, int(c.Length), unix.PROT_READ, unix.MAP_SHARED)
			c.Result, mappings = int64(len(mappings)), append(mappings, mapping)
			unix.Close(fd)
		case opCopy:
			var n int
			if n, err = unix.Pwrite(copied, mappings[c.Mapping][c.Offset:][:c.Length], 0); err == nil && int64(n) < c.Length {
				err = unix.EFAULT
			}
		case opUnmap:
			err = unix.Munmap(mappings[c.Mapping])
		}
		if number, ok := err.(syscall.Errno); ok {
			c.Errno = int64(number)
		}
		if sendCall(socket, c, nil) != nil {
			return
		}
	}
}

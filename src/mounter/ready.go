package mounter

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

var errNoExec = errors.New("the node's dataDir is on a file system that is mounted noexec, so no engine can run from it: " +
	"set the chart's dataDir to a directory that allows programs")

// Ready says why no mount could work on this node, if so.
func (n *Node) Ready() error {
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	device.Close()
	return n.checkEngineDir()
}

func (n *Node) checkEngineDir() error {
	var stat unix.Statfs_t
	err := unix.Statfs(n.config.EngineDir, &stat)
	if errors.Is(err, unix.ENOENT) {
		// The agent has yet to make it.
		err = unix.Statfs(filepath.Dir(n.config.EngineDir), &stat)
	}
	if err == nil && stat.Flags&unix.ST_NOEXEC != 0 {
		return errNoExec
	}
	return nil
}

package mounter_test

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

const mib = 1 << 20

// smallDisk is a node whose spools lie on a file system of 256 MiB.
type smallDisk struct {
	*node
	bucket    *bucket
	leastFree int64
}

func newSmallDisk(t *testing.T) *smallDisk { return newDisk(t, "size=256m") }

func newDisk(t *testing.T, options string) *smallDisk {
	n := newNode(t)
	n.kill()
	check(t, unix.Mount("disk", n.path("spool"), "tmpfs", 0, options))
	n.start()
	n.listen()
	return &smallDisk{n, newBucket(t), 256 * mib}
}

func (d *smallDisk) startPod(uid string) *pod {
	p := d.newPod(uid)
	p.spec.Limits = json.RawMessage(`{"diskFloorPercent": 50}`)
	p.mount(d.bucket.mount("data", ""))
	p.startContainer()
	return p
}

// write writes the MiB at each of these offsets, and leaves the file open.
func (d *smallDisk) write(p *pod, name string, content []byte, offsets []int) (*os.File, error) {
	file := p.beginWriting(name, "")
	for _, at := range offsets {
		if _, err := file.WriteAt(content[at:at+mib], int64(at)); err != nil {
			return file, err
		}
		var stat unix.Statfs_t
		check(d.t, unix.Statfs(d.path("spool"), &stat))
		d.leastFree = min(d.leastFree, int64(stat.Bavail)*stat.Bsize)
	}
	return file, nil
}

func frontToBack(content []byte) (offsets []int) {
	for at := 0; at < len(content); at += mib {
		offsets = append(offsets, at)
	}
	return offsets
}

// backToFront keeps every part in the spool.
func backToFront(content []byte) []int {
	offsets := frontToBack(content)
	slices.Reverse(offsets)
	return offsets
}

func (d *smallDisk) stream(p *pod, name string, content []byte) {
	d.t.Helper()
	file, err := d.write(p, name, content, frontToBack(content))
	check(d.t, err)
	check(d.t, file.Close())
	stored, _ := d.bucket.Get(strings.TrimPrefix(name, "data/"))
	equal(d.t, "the file is stored", bytes.Equal(stored, content), true)
}

func (d *smallDisk) told(words string) {
	d.t.Helper()
	eventually(d.t, "a notice says "+words, func() bool {
		return len(d.heard(func(e event) bool { return e.Reason == "UploadFailed" && strings.Contains(e.Message, words) })) > 0
	})
}

func TestSpoolsLeaveTheDiskItsFloorAndOnePodLeavesRoomForAnother(t *testing.T) {
	d := newSmallDisk(t)
	greedy, other := d.startPod("greedy"), d.startPod("other")
	content := fstest.Random(1, 272*mib)
	d.stream(other, "data/larger-than-the-disk", content)

	_, err := d.write(greedy, "data/refused", content, backToFront(content))
	fstest.Fails(t, err, syscall.ENOSPC)
	d.told("share of the node's disk")

	var held *os.File
	eventually(t, "the space is given back", func() bool {
		held, err = d.write(greedy, "data/held", content, backToFront(content[:92*mib]))
		return err == nil || held.Close() == nil
	})
	d.stream(other, "data/beside", content[:48*mib])
	equal(t, "the floor held", d.leastFree >= 128*mib, true)
}

func TestWritesGoOnWhereTheDiskIsBelowItsFloorAlready(t *testing.T) {
	d := newSmallDisk(t)
	check(t, os.WriteFile(d.path("spool", "images"), make([]byte, 192*mib), 0o600))
	p := d.startPod("pod")
	content := fstest.Random(1, 80*mib)
	d.stream(p, "data/streamed", content)
	_, err := d.write(p, "data/refused", content, backToFront(content))
	fstest.Fails(t, err, syscall.ENOSPC)
	d.told("engine.diskFloorPercent")
	equal(t, "half of what was free stayed free", d.leastFree >= 32*mib, true)
}

func TestWritesWorkOnADiskThatHasNoSize(t *testing.T) {
	check(t, newDisk(t, "size=0").startPod("pod").write("data/a", "stored"))
}

package engine_test

import (
	"crypto/rand"
	"fmt"
	"os"
	"syscall"
	"testing"
)

func (r *rig) renameByCommand(from, to string) error {
	return syscall.Rename(r.Path(from), r.Path(to)+"\xffnoreplace"+rand.Text())
}

func TestARenameCommandMovesAFileToAFreeName(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	must(t, r.write("a", "content"))
	for _, names := range [][2]string{{"a", "b"}, {"b", "a"}, {"a", "b"}} {
		must(t, r.renameByCommand(names[0], names[1]))
		r.bucket.HoldsOnly(names[1])
		r.lists("", names[1])
		r.reads(names[1], "content")
		_, err := os.Stat(r.Path(names[0]))
		fails(t, err, syscall.ENOENT)
	}
}

func TestARenameCommandReplacesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a", "ours")
	r.put("stored", "theirs")
	r.put("dir/f", "theirs")
	unsent := r.open("unsent", os.O_WRONLY|os.O_CREATE)
	r.send(unsent, "theirs")
	for _, name := range []string{"a", "stored", "dir", "unsent"} {
		fails(t, r.renameByCommand("a", name), syscall.EEXIST)
	}
	r.before("PutObject", func() { r.put("late", "theirs") })
	fails(t, r.renameByCommand("a", "late"), syscall.EEXIST)
	fails(t, r.renameByCommand("dir", "other"), syscall.EISDIR)
	fails(t, syscall.Rename(r.Path("a"), r.Dir+"/\xffnoreplace"), syscall.EINVAL)

	must(t, unsent.Close())
	r.bucket.HoldsOnly("a", "dir/f", "late", "stored", "unsent")
	r.stored("a", "ours")
	for _, key := range []string{"dir/f", "late", "stored", "unsent"} {
		r.stored(key, "theirs")
	}
}

func (r *rig) removeTree(dir string) error {
	return syscall.Rename(r.Path(dir), r.Dir+"/\xffremove"+rand.Text())
}

func TestARenameCommandRemovesOneTreeInBatches(t *testing.T) {
	r := newRig(t)
	for i := range 20 {
		r.put(fmt.Sprintf("top/a/%d/%d", i%2, i), "content")
	}
	r.put("top/ab", "kept")
	r.size("top/a/0/0")
	r.proxy.Take()
	must(t, r.removeTree("top/a"))
	if made, _ := r.proxy.Take(); made["DeleteObjects"] != 1 || made["DeleteObject"] != 3 {
		t.Fatalf("made the requests %v, want one batch and a delete for each directory", made)
	}
	r.bucket.HoldsOnly("top/ab")
	_, err := os.Stat(r.Path("top/a/0/0"))
	fails(t, err, syscall.ENOENT)
	r.shell("mkdir top/a; echo new > top/a/f")
	r.lists("top/a", "f")
}

func TestRemovingATreeKeepsItsParent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("top/a/f", "content")
	must(t, r.removeTree("top/a"))
	r.bucket.HoldsOnly("top/")
}

func TestATreeThatMayNotBeRemovedStaysWhole(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("a/f", "content")
	fails(t, r.removeTree("a/f"), syscall.ENOTDIR)
	r.open("a/f", os.O_RDONLY)
	fails(t, r.removeTree("a"), syscall.EBUSY)
	fails(t, r.another(func(c *config) { c.ReadOnly = true }).removeTree("a"), syscall.EROFS)
	r.stored("a/f", "content")
}

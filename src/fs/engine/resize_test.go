package engine_test

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// No call comes between the open and the sendfile, since an fstat would give the kernel the new size.
func TestSendfileGivesExactlyAFileWhoseSizeHasChanged(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	// At 4097 bytes, the last one has a page to itself.
	for i, size := range []int{5000, 70_000, 100, 4097, 1, 0, 3} {
		content := random(byte(i), size)
		r.bucket.Put("f", content)
		out, err := os.Create(filepath.Join(t.TempDir(), "copy"))
		must(t, err)
		in, err := unix.Open(r.Path("f"), unix.O_RDONLY|unix.O_CLOEXEC, 0)
		must(t, err)
		for n := 1; n > 0 && err == nil; {
			n, err = unix.Sendfile(int(out.Fd()), in, nil, mib)
		}
		unix.Close(in)
		out.Close()
		must(t, err)
		got, err := os.ReadFile(out.Name())
		must(t, err)
		same(t, got, content)
	}
}

func TestAReadOfAFileThatWasEmptiedElsewhereIsStale(t *testing.T) {
	t.Parallel()
	onEachStore(t, func(t *testing.T, r *rig) {
		r.bucket.Put("f", random(1, 4*mib))
		old := r.open("f", os.O_RDONLY)
		r.put("f", "")
		_, err := old.ReadAt(make([]byte, 100), 3*mib)
		fails(t, err, unix.ESTALE)
	})
}

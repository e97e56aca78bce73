package engine_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

func TestSeekdirReturnsToItsNameAfterRemovals(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, name := range []string{"a", "b", "c", "d", "e/f", "g", "h"} {
		r.put(name, "")
	}
	r.proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		req.URL.RawQuery += "&max-keys=3"
		r.bucket.IgnoreConditions(w, req, store)
	})
	dir := r.open("", os.O_RDONLY)
	rest := func() (names []string, positions []uint64) {
		for buffer := make([]byte, 4096); ; {
			n, err := unix.Getdents(int(dir.Fd()), buffer)
			if must(t, err); n == 0 {
				return names, positions
			}
			for at := 0; at < n; {
				var e fuse.DirEntry
				at += e.Parse(buffer[at:n])
				names, positions = append(names, fmt.Sprintf("%s %o", e.Name, e.Mode)), append(positions, e.Off)
			}
		}
	}
	names, positions := rest()
	r.bucket.Delete("a")
	r.bucket.Delete("b")
	// The entries begin with "." and "..".
	for _, after := range []int{3, 5, 3} {
		_, err := unix.Seek(int(dir.Fd()), int64(positions[after]), io.SeekStart)
		must(t, err)
		if got, _ := rest(); !slices.Equal(got, names[after+1:]) {
			t.Fatalf("after %q come %q, want %q", names[after], got, names[after+1:])
		}
	}
}

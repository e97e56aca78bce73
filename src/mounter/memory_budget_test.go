package mounter_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"sync/atomic"
	"syscall"
	"testing"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/mounter"
)

func TestReadAheadShrinksWhenTheNodesMemoryIsShortAndNoPodIsRefused(t *testing.T) {
	n, b := newNode(t), newBucket(t)
	content := fstest.Random(1, 24*mib)
	b.Put("f", content)
	proxy := b.NewProxy()
	var long atomic.Bool
	proxy.On("GetObject", func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		var first, last int64
		_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
		if last+1-first > mib {
			long.Store(true)
		}
		store.ServeHTTP(w, r)
	})
	settings, err := json.Marshal(proxy.Settings())
	check(t, err)
	start := func(uid, limits string) *pod {
		p := n.newPod(uid)
		p.spec.Limits = json.RawMessage(limits)
		p.mount(mounter.MountSpec{Path: "data", ID: "1", Settings: settings})
		p.startContainer()
		return p
	}
	// An engine that may read far ahead asks for more than a MiB at a time.
	readsFarAhead := func(p *pod) bool {
		long.Store(false)
		// The page cache would answer every read but the first.
		f, err := os.OpenFile(p.path("data/f"), os.O_RDONLY|syscall.O_DIRECT, 0)
		check(t, err)
		defer f.Close()
		got := make([]byte, len(content))
		_, err = io.ReadFull(f, got)
		check(t, err)
		fstest.Same(t, got, content)
		return long.Load()
	}

	first := start("first", `{}`)
	equal(t, "it reads far ahead with no budget", readsFarAhead(first), true)
	// The engines alone take more than this.
	second := start("second", `{"nodeMemoryBytes": 1048576}`)
	for _, p := range []*pod{first, second} {
		eventually(t, "read-ahead shrinks", func() bool { return !readsFarAhead(p) })
	}
	start("third", `{"nodeMemoryBytes": 1073741824}`)
	eventually(t, "read-ahead grows again", func() bool { return readsFarAhead(first) })
}

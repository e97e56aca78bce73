package engine_test

import (
	"net/http"
	"runtime"
	"sync"
	"testing"
)

func TestAMountKeepsThreeReadersHoweverManyProcessorsThereAre(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	r := newRig(t)
	held := make(chan struct{})
	answer := sync.OnceFunc(func() { close(held) })
	defer answer()
	results := r.readAtOnce(func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		<-held
		store.ServeHTTP(w, req)
	})
	eventually(t, "all reads are in flight", func() bool {
		bytes, _ := r.Engine().Reads()
		return bytes == manyCalls*mib
	})
	answer()
	for _, err := range results() {
		must(t, err)
	}
	r.permitsReturn()
	got, err := r.Readers()
	must(t, err)
	if got > 3 || runtime.GOMAXPROCS(0) != 8 {
		t.Fatalf("%d threads wait for the kernel, with %d processors", got, runtime.GOMAXPROCS(0))
	}
}

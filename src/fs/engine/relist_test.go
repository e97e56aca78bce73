package engine_test

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
)

func TestAWalkThatOutlastsTheTTLListsAgainAndStillSeesChanges(t *testing.T) {
	const files = 200
	r := newRig(t, func(c *config) { c.CacheTTLMs = new(engine.DefaultCacheTTL.Milliseconds()) })
	name := func(i int) string { return fmt.Sprintf("dir/%03d", i) }
	for i := range files {
		r.put(name(i), "old")
	}
	_, err := os.ReadDir(r.Path("dir"))
	must(t, err)
	r.put(name(files-3), "replaced")
	r.bucket.Delete(name(files - 2))
	r.bucket.Delete(name(files - 1))
	r.put(name(files-1)+"/inner", "now a directory")
	r.put(name(0), "longer")
	eventually(t, "the listing expires", func() bool { return r.size(name(0)) == int64(len("longer")) })

	r.proxy.Take()
	for i := 1; i < files-3; i++ {
		r.reads(name(i), "old")
	}
	if got, _ := r.proxy.Take(); got["GetObject"] != files-4 || got["HeadObject"] > files/2 {
		t.Fatalf("made the requests %v, want a GET for each file and few lookups", got)
	}
	if size := r.size(name(files - 3)); size != int64(len("replaced")) {
		t.Fatalf("a replaced file shows %d bytes", size)
	}
	_, err = os.Stat(r.Path(name(files - 2)))
	fails(t, err, syscall.ENOENT)
	r.reads(name(files-1)+"/inner", "now a directory")
}

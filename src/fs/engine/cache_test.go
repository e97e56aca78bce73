package engine_test

import (
	"fmt"
	"net/http"
	"os"
	"strconv"
	"testing"

	"s3mount.dev/fs/fstest"
)

func TestListingAHugeDirectoryKeepsTheTreeBounded(t *testing.T) {
	t.Parallel()
	const pages, maxNodes = 8, 1000
	bucket := fstest.NewBucket(t)
	proxy := bucket.NewProxy()
	proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
		page, _ := strconv.Atoi(req.URL.Query().Get("continuation-token"))
		fmt.Fprintf(w, "<ListBucketResult><IsTruncated>%t</IsTruncated><NextContinuationToken>%d</NextContinuationToken>", page+1 < pages, page+1)
		for i := range 1000 {
			fmt.Fprintf(w, "<Contents><Key>f%d-%03d</Key><ETag>e</ETag></Contents>", page, i)
		}
		fmt.Fprint(w, "</ListBucketResult>")
	})
	e := fstest.NewEngine(t, config{}.Limits)
	e.SetMaxNodes(maxNodes)
	m := fstest.NewMount(t, e, proxy.Settings())
	entries, err := os.ReadDir(m.Dir)
	if must(t, err); len(entries) != pages*1000 {
		t.Fatalf("listed %d names, want %d", len(entries), pages*1000)
	}
	eventually(t, "the kernel has forgotten enough", func() bool { return e.Nodes() <= maxNodes })
}

func TestFilesRenamedByCommandAndRemovedAreForgotten(t *testing.T) {
	t.Parallel()
	const maxNodes = 10
	bucket := fstest.NewBucket(t)
	e := fstest.NewEngine(t, config{}.Limits)
	e.SetMaxNodes(maxNodes)
	r := &rig{Mount: fstest.NewMount(t, e, bucket.NewProxy().Settings())}
	for range 3 * maxNodes {
		must(t, r.write("a", "content"))
		must(t, r.renameByCommand("a", "b"))
		must(t, os.Remove(r.Path("b")))
	}
	eventually(t, "the kernel has forgotten enough", func() bool { return e.Nodes() <= maxNodes })
}

package engine_test

import (
	"fmt"
	"net/http"
	"os"
	"sort"
	"strings"
	"testing"

	"s3mount.dev/fs/fstest"
)

// holdsFiles answers for a bucket with only these files, of one byte each and in order, which would take long to store.
func holdsFiles(proxy *fstest.Proxy, names []string) {
	proxy.On("HeadObject", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("ETag", `"e"`)
		w.Header().Set("Content-Length", "1")
	})
	proxy.On("ListObjectsV2", func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
		query := req.URL.Query()
		rest := names[sort.SearchStrings(names, max(query.Get("start-after"), query.Get("continuation-token"))+"\x00"):]
		if query.Get("prefix") != "" {
			rest = nil
		}
		var answer strings.Builder
		if len(rest) > 1000 {
			rest = rest[:1000]
			fmt.Fprintf(&answer, "<IsTruncated>true</IsTruncated><NextContinuationToken>%s</NextContinuationToken>", rest[999])
		}
		for _, name := range rest {
			fmt.Fprintf(&answer, "<Contents><Key>%s</Key><ETag>e</ETag><Size>1</Size></Contents>", name)
		}
		fmt.Fprintf(w, "<ListBucketResult>%s</ListBucketResult>", &answer)
	})
}

func TestStatOfEachFileInAFolderBeyondTheNodeLimitCostsARequestForEachPage(t *testing.T) {
	const pages, maxNodes = 4, 500
	names := make([]string, pages*1000)
	for i := range names {
		names[i] = fmt.Sprintf("%05d", i)
	}
	proxy := fstest.NewBucket(t).NewProxy()
	holdsFiles(proxy, names)
	e := fstest.NewEngine(t, config{}.Limits)
	e.SetMaxNodes(maxNodes)
	settings := proxy.Settings()
	settings.CacheTTLMs = new(int64(3_600_000))
	r := &rig{Mount: fstest.NewMount(t, e, settings), t: t}
	entries, err := os.ReadDir(r.Dir)
	must(t, err)
	for _, entry := range entries {
		if size := r.size(entry.Name()); size != 1 {
			t.Fatalf("%s has %d bytes", entry.Name(), size)
		}
	}
	if got, _ := proxy.Take(); len(entries) != len(names) || got["ListObjectsV2"]+got["HeadObject"] > 2*pages+12 {
		t.Fatalf("made the requests %v for %d files", got, len(entries))
	}
	eventually(t, "the kernel has forgotten enough", func() bool { return e.Nodes() <= maxNodes })
}

func TestFilesFromManySmallFoldersCostOneListingForEachFolder(t *testing.T) {
	const folders, files = 6, 3
	bucket := fstest.NewBucket(t)
	proxy, e := bucket.NewProxy(), fstest.NewEngine(t, config{}.Limits)
	// There is room for little but the folders, so that each file has to be looked up again.
	e.SetMaxNodes(folders + 2)
	settings := proxy.Settings()
	settings.CacheTTLMs = new(int64(3_600_000))
	r := &rig{Mount: fstest.NewMount(t, e, settings), t: t, bucket: bucket}
	name := func(i int) string { return fmt.Sprintf("%d/%d", i%folders, i) }
	for i := range folders * files {
		r.put(name(i), "x")
	}
	for folder := range folders {
		_, err := r.open(fmt.Sprint(folder), os.O_RDONLY).ReadDir(0)
		must(t, err)
	}
	eventually(t, "the kernel has forgotten enough", func() bool { return e.Nodes() <= folders+2 })
	proxy.Take()
	for i := range folders * files {
		r.size(name(i))
	}
	if got, _ := proxy.Take(); got["HeadObject"] > 2 || got["ListObjectsV2"] > folders+2 {
		t.Fatalf("made the requests %v", got)
	}
}

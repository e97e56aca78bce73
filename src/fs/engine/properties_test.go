package engine_test

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

// The requests that start an object.
var starts = []string{"PutObject", "CopyObject", "CreateMultipartUpload"}

// rare is the one class beside STANDARD that both stores have.
const rare = "REDUCED_REDUNDANCY"

func smallCopyParts(c *config) { c.copyPartSize = 5 * mib }

func (r *rig) putWith(key string, size int, class, tagging string) {
	r.t.Helper()
	input := s3.PutObjectInput{Bucket: &r.bucket.Name, Key: &key, Body: strings.NewReader(strings.Repeat("x", size)), StorageClass: types.StorageClass(class)}
	if tagging != "" {
		input.Tagging = &tagging
	}
	_, err := r.bucket.Client.PutObject(context.Background(), &input)
	must(r.t, err)
}

func (r *rig) has(key, class, tagging string) {
	r.t.Helper()
	head, err := r.bucket.Client.HeadObject(context.Background(), &s3.HeadObjectInput{Bucket: &r.bucket.Name, Key: &key})
	must(r.t, err)
	out, err := r.bucket.Client.GetObjectTagging(context.Background(), &s3.GetObjectTaggingInput{Bucket: &r.bucket.Name, Key: &key})
	must(r.t, err)
	var tags string
	for _, tag := range out.TagSet {
		tags += *tag.Key + "=" + *tag.Value
	}
	if got := cmp.Or(string(head.StorageClass), "STANDARD"); got != class || tags != tagging {
		r.t.Errorf("%s is in %s with the tags %q, want %s with %q", key, got, tags, class, tagging)
	}
}

// told expects one notice, which mentions each of the words.
func (r *rig) told(reason string, words ...string) {
	r.t.Helper()
	notices := r.Notices()
	if len(notices) != 1 || notices[0].Reason != reason {
		r.t.Fatalf("got the notices %+v, want one %s", notices, reason)
	}
	for _, word := range words {
		if !strings.Contains(notices[0].Message, word) {
			r.t.Errorf("%q does not mention %s", notices[0].Message, word)
		}
	}
}

// denyStarts denies the requests that start an object if a policy would.
func (r *rig) denyStarts(denies func(*http.Request) bool) {
	for _, operation := range starts {
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			if denies(req) {
				denied(w, req, store)
			} else {
				store.ServeHTTP(w, req)
			}
		})
	}
}

// denyPutTagging answers as AWS does without s3:PutObjectTagging. Tagged objects have names that say so.
func (r *rig) denyPutTagging() {
	r.denyStarts(func(req *http.Request) bool {
		return req.Header.Get("X-Amz-Tagging") != "" || strings.HasSuffix(req.Header.Get("X-Amz-Copy-Source"), "/tagged")
	})
}

// denyTagging also takes s3:GetObjectTagging away, without which AWS shows no count of tags.
func (r *rig) denyTagging() {
	r.denyPutTagging()
	r.proxy.On("GetObjectTagging", denied)
	for _, operation := range []string{"HeadObject", "GetObject"} {
		r.proxy.On(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
			answer := httptest.NewRecorder()
			store.ServeHTTP(answer, req)
			maps.Copy(w.Header(), answer.Header())
			w.Header().Del("X-Amz-Tagging-Count")
			w.WriteHeader(answer.Code)
			_, _ = w.Write(answer.Body.Bytes())
		})
	}
}

func TestEveryWriteHasTheACLAndTheStorageClass(t *testing.T) {
	r := newRig(t, smallCopyParts)
	must(t, r.write("before", "content"))
	r.update(func(s *engine.Settings) { s.ACL, s.StorageClass = "bucket-owner-full-control", rare })
	var seen sync.Map
	r.denyStarts(func(req *http.Request) bool {
		if req.Header.Get("X-Amz-Acl") != "bucket-owner-full-control" || req.Header.Get("X-Amz-Storage-Class") != rare {
			t.Errorf("%s %s has the headers %v", req.Method, req.URL, req.Header)
		}
		seen.Store(req.URL.Query().Get("x-id"), nil)
		return false
	})
	r.shell(`mkdir d; echo a > d/small; echo b >> d/small; (set -C; echo a > d/exclusive); echo a > before
		head -c 11M /dev/zero > d/large; mv d/small d/moved; mv d e`)
	must(t, os.Rename(r.Path("e/moved"), r.Path("e/small")))
	for _, key := range []string{"before", "e/small", "e/exclusive", "e/large"} {
		r.has(key, rare, "")
	}
	if _, copied := seen.Load("CopyObject"); !copied {
		t.Error("nothing was copied")
	}
}

func TestARenameAndAChangeInPlaceKeepTheClassAndTheTags(t *testing.T) {
	t.Parallel()
	onEachStore(t, func(t *testing.T, r *rig) {
		for _, size := range []int{0, 10, 11 * mib} {
			r.putWith("d/a", size, rare, "keep=7")
			r.lists("d", "a")
			must(t, os.Rename(r.Path("d/a"), r.Path("d/b")))
			must(t, r.publish("d/b", "d/c"))
			must(t, os.Rename(r.Path("d"), r.Path("e")))
			r.has("e/c", rare, "keep=7")
			f := r.open("e/c", os.O_WRONLY|os.O_APPEND)
			r.send(f, "more")
			must(t, f.Sync())
			r.send(f, "more")
			must(t, f.Close())
			r.has("e/c", rare, "keep=7")
			must(t, r.write("e/c", "replaced"))
			r.has("e/c", "STANDARD", "")
			must(t, os.RemoveAll(r.Path("e")))
		}
		r.update(func(s *engine.Settings) { s.StorageClass = rare })
		r.put("standard", "content")
		must(t, os.Rename(r.Path("standard"), r.Path("still")))
		r.has("still", "STANDARD", "")
		if notices := r.Notices(); len(notices) > 0 {
			t.Errorf("got the notices %+v", notices)
		}
	}, smallCopyParts)
}

func TestAClassThatIsRefusedGivesWayToTheMounts(t *testing.T) {
	t.Parallel()
	for name, refusal := range map[string]fstest.Fault{"policy": denied, "tier": fstest.Refuse(400, "InvalidStorageClass", "no")} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.putWith("a", 10, rare, "keep=7")
			r.proxy.Once("CopyObject", refusal)
			must(t, os.Rename(r.Path("a"), r.Path("b")))
			r.told("StorageClassNotKept", "/b ", rare)
		})
	}
}

func TestARenameThatMayNotKeepTagsIsRefusedByName(t *testing.T) {
	t.Parallel()
	rename := func(r *rig, from, to string) error { return os.Rename(r.Path(from), r.Path(to)) }
	for name, c := range map[string]struct {
		size int
		deny func(*rig)
		move func(*rig, string, string) error
	}{
		"copy":              {10, (*rig).denyPutTagging, rename},
		"copy, tags hidden": {10, (*rig).denyTagging, rename},
		"copy in parts":     {11 * mib, (*rig).denyPutTagging, rename},
		"publish":           {10, (*rig).denyPutTagging, (*rig).publish},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, smallCopyParts)
			r.putWith("tagged", c.size, "", "keep=7")
			r.putWith("plain", c.size, "", "")
			c.deny(r)
			must(t, c.move(r, "plain", "moved"))
			fails(t, c.move(r, "tagged", "b"), syscall.EACCES)
			r.told("UploadFailed", "s3:GetObjectTagging", "s3:PutObjectTagging")
			r.bucket.HoldsOnly("moved", "tagged")
		})
	}
}

func TestTagsThatCannotBeSeenAreNotLostInSilence(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.putWith("tagged", 10, "", "keep=7")
	r.denyTagging()
	must(t, r.publish("tagged", "b"))
	must(t, r.publish("b", "c"))
	r.told("TagsNotKept", "/tagged ", "s3:GetObjectTagging", "s3:PutObjectTagging")
	if got, _ := r.proxy.Take(); got["GetObjectTagging"] != 1 {
		t.Errorf("made the requests %v, want to ask for tags once", got)
	}
}

func TestAChangeInPlaceIsStoredEvenWithoutItsTags(t *testing.T) {
	for name, size := range map[string]int{"small": 10, "large": part + 1} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.putWith("tagged", size, rare, "keep=7")
			r.denyPutTagging()
			r.shell("printf y >> tagged")
			r.stored("tagged", strings.Repeat("x", size)+"y")
			r.has("tagged", rare, "")
			r.told("TagsNotKept", "/tagged ", "s3:PutObjectTagging")
		})
	}
}

package engine_test

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"s3mount.dev/fs/fstest"
)

func TestPublishingOutlastsOneFaultOfAnyRequest(t *testing.T) {
	faults := map[string]fstest.Fault{
		"reset": fstest.Reset, "answer lost": fstest.LoseAnswer, "answer cut short": fstest.CutShort,
		"failure after the fact":   afterTheFact(fstest.Refuse(500, "InternalError", "")),
		"taken for a lost client":  fstest.Refuse(499, "ClientDisconnected", ""),
		"given up after the fact":  afterTheFact(fstest.Refuse(499, "ClientDisconnected", "")),
		"timeout":                  fstest.Refuse(400, "RequestTimeout", ""),
		"timeout that breaks off":  brokenOff(fstest.Refuse(400, "RequestTimeout", "")),
		"conflict that breaks off": brokenOff(fstest.Refuse(409, "ConditionalRequestConflict", "")),
	}
	onEachStore(t, func(t *testing.T, r *rig) {
		for name, fault := range faults {
			for _, operation := range []string{"HeadObject", "ListObjectsV2", "GetObject", "PutObject", "DeleteObject"} {
				if operation == "HeadObject" && name == "conflict that breaks off" {
					continue // a read conflicts with nothing
				}
				key := operation + " " + name
				must(t, r.write(key+".new", key))
				var struck atomic.Bool
				r.proxy.Once(operation, func(w http.ResponseWriter, req *http.Request, store http.Handler) {
					struck.Store(true)
					fault(w, req, store)
				})
				if err := r.publish(key+".new", key); err != nil || !struck.Load() {
					t.Errorf("%s: got %v, and the fault struck: %t", key, err, struck.Load())
					r.shell("rm -f ./*")
					continue
				}
				r.stored(key, key)
				r.bucket.HoldsOnly(key)
				r.shell("rm '" + key + "'")
			}
		}
	})
}

// afterTheFact lets the store carry the request out, and gives fault's answer in place of its own.
func afterTheFact(fault fstest.Fault) fstest.Fault {
	return func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		store.ServeHTTP(httptest.NewRecorder(), req)
		fault(w, req, store)
	}
}

// brokenOff cuts the answer of fault short.
func brokenOff(fault fstest.Fault) fstest.Fault {
	return func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		fstest.CutShort(w, req, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) { fault(w, req, store) }))
	}
}

// Package memstore is an S3 server for the benchmark that costs little
// processor time. A real server on the same machine takes most of the cores, and
// so hides how the clients differ.
//
// It keeps objects in memory, and checks no signature and no checksum. Ranges,
// conditions, listings and multipart uploads follow S3's API reference.
package memstore

import (
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

// object is one version of an object. It never changes.
type object struct {
	parts    [][]byte
	size     int64
	etag     string
	modified time.Time
	// header has the content type and the user's metadata.
	header http.Header
}

// Store serves requests in path style. Every bucket exists.
type Store struct {
	mu sync.Mutex
	// objects and paths, which is sorted, are both by "bucket/key".
	objects map[string]*object
	paths   []string
	serial  int
	// uploads maps an upload's id to its *upload.
	uploads sync.Map
}

// New returns an empty store.
func New() *Store {
	return &Store{objects: map[string]*object{}}
}

// failure is an error response.
type failure struct {
	XMLName xml.Name `xml:"Error"`
	Code    string
	status  int
}

var (
	noSuchKey          = &failure{Code: "NoSuchKey", status: http.StatusNotFound}
	noSuchUpload       = &failure{Code: "NoSuchUpload", status: http.StatusNotFound}
	preconditionFailed = &failure{Code: "PreconditionFailed", status: http.StatusPreconditionFailed}
	invalidRange       = &failure{Code: "InvalidRange", status: http.StatusRequestedRangeNotSatisfiable}
	invalidRequest     = &failure{Code: "InvalidRequest", status: http.StatusBadRequest}
	notImplemented     = &failure{Code: "NotImplemented", status: http.StatusNotImplemented}
)

func (s *Store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if failed := s.route(w, r); failed != nil {
		io.Copy(io.Discard, r.Body)
		w.WriteHeader(failed.status)
		xml.NewEncoder(w).Encode(failed)
	}
}

func (s *Store) route(w http.ResponseWriter, r *http.Request) *failure {
	bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
	path, query := bucket+"/"+key, r.URL.Query()
	switch {
	case key == "" && query.Has("delete"):
		return s.deleteObjects(w, r, path)
	case key == "" && query.Has("uploads"):
		return answer(w, "ListMultipartUploadsResult", struct{}{})
	case key == "" && r.Method == http.MethodGet:
		return s.list(w, path, query)
	case key == "":
		return nil
	case query.Has("uploads") || query.Has("uploadId"):
		return s.multipart(w, r, path)
	case query.Has("tagging") || query.Has("renameObject"):
		return notImplemented
	case r.Method == http.MethodPut:
		return s.put(w, r, path)
	case r.Method == http.MethodDelete:
		if failed := s.replace(path, nil, r.Header); failed != nil {
			return failed
		}
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	return s.get(w, r, path)
}

func answer(w http.ResponseWriter, name string, body any) *failure {
	w.Header().Set("Content-Type", "application/xml")
	xml.NewEncoder(w).EncodeElement(body, xml.StartElement{Name: xml.Name{Local: name}})
	return nil
}

// newID has the form of an MD5 digest, which some clients insist on.
func (s *Store) newID() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.serial++
	return fmt.Sprintf("%032x", s.serial)
}

// newObject gives every object the ETag of a multipart upload, so that no client takes it for a digest of the content.
func (s *Store) newObject(parts [][]byte, request http.Header) *object {
	o := &object{parts: parts, etag: `"` + s.newID() + `-1"`, modified: time.Now().UTC().Truncate(time.Second), header: http.Header{}}
	for _, part := range parts {
		o.size += int64(len(part))
	}
	for name, values := range request {
		if name == "Content-Type" || strings.HasPrefix(name, "X-Amz-Meta-") {
			o.header[name] = values
		}
	}
	return o
}

func (s *Store) find(path, ifMatch string) (*object, *failure) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.objects[path], matches(s.objects[path], ifMatch)
}

func matches(o *object, ifMatch string) *failure {
	if o == nil {
		return noSuchKey
	} else if ifMatch != "" && strings.Trim(ifMatch, `"`) != strings.Trim(o.etag, `"`) {
		return preconditionFailed
	}
	return nil
}

// replace stores an object, or removes it if next is nil, provided that the request's conditions hold.
func (s *Store) replace(path string, next *object, request http.Header) *failure {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, exists := slices.BinarySearch(s.paths, path)
	if exists && request.Get("If-None-Match") != "" {
		return preconditionFailed
	}
	if ifMatch := request.Get("If-Match"); ifMatch != "" && matches(s.objects[path], ifMatch) != nil {
		return matches(s.objects[path], ifMatch)
	}
	switch {
	case next != nil:
		s.objects[path] = next
		if !exists {
			s.paths = slices.Insert(s.paths, at, path)
		}
	case exists:
		delete(s.objects, path)
		s.paths = slices.Delete(s.paths, at, at+1)
	}
	return nil
}

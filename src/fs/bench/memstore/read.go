package memstore

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"sort"
	"strconv"
	"strings"
	"time"
)

func (s *Store) get(w http.ResponseWriter, r *http.Request, path string) *failure {
	o, failed := s.find(path, r.Header.Get("If-Match"))
	if failed != nil {
		return failed
	}
	start, end, isRange := o.span(r.Header.Get("Range"))
	if isRange && start >= o.size {
		return invalidRange
	}
	maps.Copy(w.Header(), o.header)
	w.Header().Set("ETag", o.etag)
	w.Header().Set("Last-Modified", o.modified.Format(http.TimeFormat))
	if r.Header.Get("If-None-Match") == o.etag {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	w.Header().Set("Content-Length", strconv.FormatInt(end-start, 10))
	if isRange {
		w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", start, end-1, o.size))
		w.WriteHeader(http.StatusPartialContent)
	}
	if r.Method == http.MethodGet {
		for _, part := range o.slice(start, end) {
			w.Write(part)
		}
	}
	return nil
}

// span reads a Range header. Without one, it is the whole object.
func (o *object) span(header string) (start, end int64, isRange bool) {
	last := o.size - 1
	n, _ := fmt.Sscanf(header, "bytes=%d-%d", &start, &last)
	if start < 0 {
		start = max(0, o.size+start)
	}
	return start, min(last+1, o.size), n > 0
}

// slice returns those bytes without copying them.
func (o *object) slice(start, end int64) (parts [][]byte) {
	for _, part := range o.parts {
		size := int64(len(part))
		if start < size && end > 0 {
			parts = append(parts, part[max(start, 0):min(end, size)])
		}
		start, end = start-size, end-size
	}
	return parts
}

type listedObject struct {
	Key, ETag, StorageClass string
	Size                    int64
	LastModified            time.Time
}

type listing struct {
	IsTruncated                       bool
	KeyCount                          int
	NextContinuationToken, NextMarker string `xml:",omitempty"`
	Contents                          []listedObject
	CommonPrefixes                    []struct{ Prefix string }
}

// list answers both versions of ListObjects. root is "bucket/".
func (s *Store) list(w http.ResponseWriter, root string, query url.Values) *failure {
	limit, err := strconv.Atoi(cmp.Or(query.Get("max-keys"), "1000"))
	if err != nil {
		return invalidRequest
	}
	prefix, delimiter := root+query.Get("prefix"), query.Get("delimiter")
	after := root + cmp.Or(query.Get("continuation-token"), query.Get("start-after"), query.Get("marker"))
	// A path is listed under its common prefix, if it has one. This keeps the order of paths.
	entryOf := func(path string) (entry string, isPrefix bool) {
		if rest, within := strings.CutPrefix(path, prefix); within && delimiter != "" {
			if folder, _, found := strings.Cut(rest, delimiter); found {
				return prefix + folder + delimiter, true
			}
		}
		return path, false
	}

	var page listing
	s.mu.Lock()
	for limit > 0 {
		at := sort.Search(len(s.paths), func(i int) bool {
			entry, _ := entryOf(s.paths[i])
			return entry > after && entry >= prefix
		})
		if at == len(s.paths) || !strings.HasPrefix(s.paths[at], prefix) {
			break
		} else if page.KeyCount == min(limit, 1000) {
			page.IsTruncated, page.NextContinuationToken, page.NextMarker = true, after[len(root):], after[len(root):]
			break
		}
		entry, isPrefix := entryOf(s.paths[at])
		if o := s.objects[entry]; isPrefix {
			page.CommonPrefixes = append(page.CommonPrefixes, struct{ Prefix string }{entry[len(root):]})
		} else {
			page.Contents = append(page.Contents, listedObject{entry[len(root):], o.etag, "STANDARD", o.size, o.modified})
		}
		page.KeyCount++
		after = entry
	}
	s.mu.Unlock()
	return answer(w, "ListBucketResult", page)
}

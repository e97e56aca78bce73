package memstore

import (
	"bufio"
	"encoding/xml"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
)

// upload is a multipart upload under way.
type upload struct {
	header http.Header
	// parts maps a part's number, as text, to its object.
	parts sync.Map
}

type written struct {
	ETag         string
	LastModified time.Time
}

func (s *Store) put(w http.ResponseWriter, r *http.Request, path string) *failure {
	o, failed := s.content(r)
	if failed == nil {
		failed = s.replace(path, o, r.Header)
	}
	if failed != nil {
		return failed
	}
	return acknowledge(w, r, o, "CopyObjectResult")
}

func acknowledge(w http.ResponseWriter, r *http.Request, o *object, copyResult string) *failure {
	w.Header().Set("ETag", o.etag)
	if r.Header.Get("X-Amz-Copy-Source") == "" {
		return nil
	}
	return answer(w, copyResult, written{o.etag, o.modified})
}

// content is what a PUT stores: its body, or what it copies.
func (s *Store) content(r *http.Request) (*object, *failure) {
	source, err := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source"))
	if err != nil {
		return nil, invalidRequest
	}
	if source == "" {
		body, err := readBody(r)
		if err != nil {
			return nil, invalidRequest
		}
		return s.newObject([][]byte{body}, r.Header), nil
	}
	from, failed := s.find(strings.TrimPrefix(source, "/"), r.Header.Get("X-Amz-Copy-Source-If-Match"))
	if failed != nil {
		return nil, failed
	}
	header := from.header
	if r.Header.Get("X-Amz-Metadata-Directive") == "REPLACE" {
		header = r.Header
	}
	start, end, _ := from.span(r.Header.Get("X-Amz-Copy-Source-Range"))
	return s.newObject(from.slice(start, end), header), nil
}

// readBody undoes the aws-chunked encoding, if the body has it.
func readBody(r *http.Request) ([]byte, error) {
	size, err := strconv.Atoi(r.Header.Get("X-Amz-Decoded-Content-Length"))
	if err != nil {
		if r.ContentLength < 0 {
			return io.ReadAll(r.Body)
		}
		body := make([]byte, r.ContentLength)
		_, err := io.ReadFull(r.Body, body)
		return body, err
	}
	body, chunks := make([]byte, size), bufio.NewReader(r.Body)
	for rest := body; len(rest) > 0; {
		line, err := chunks.ReadString('\n')
		if err != nil {
			return nil, err
		}
		digits, _, _ := strings.Cut(strings.TrimSpace(line), ";")
		if digits == "" {
			continue // The line break after a chunk.
		}
		length, err := strconv.ParseUint(digits, 16, 31)
		if err != nil || int(length) > len(rest) {
			return nil, io.ErrUnexpectedEOF
		}
		if _, err := io.ReadFull(chunks, rest[:length]); err != nil {
			return nil, err
		}
		rest = rest[length:]
	}
	_, err = io.Copy(io.Discard, chunks)
	return body, err
}

func (s *Store) multipart(w http.ResponseWriter, r *http.Request, path string) *failure {
	id := r.URL.Query().Get("uploadId")
	if id == "" {
		id = s.newID()
		s.uploads.Store(id, &upload{header: r.Header})
		return answer(w, "InitiateMultipartUploadResult", struct{ UploadId string }{id})
	}
	found, exists := s.uploads.Load(id)
	if !exists {
		return noSuchUpload
	}
	switch u := found.(*upload); r.Method {
	case http.MethodPut:
		part, failed := s.content(r)
		if failed != nil {
			return failed
		}
		u.parts.Store(r.URL.Query().Get("partNumber"), part)
		return acknowledge(w, r, part, "CopyPartResult")
	case http.MethodPost:
		defer s.uploads.Delete(id)
		return s.complete(w, r, path, u)
	case http.MethodDelete:
		s.uploads.Delete(id)
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	return notImplemented
}

func (s *Store) complete(w http.ResponseWriter, r *http.Request, path string, u *upload) *failure {
	var request struct {
		Numbers []string `xml:"Part>PartNumber"`
	}
	if xml.NewDecoder(r.Body).Decode(&request) != nil {
		return invalidRequest
	}
	var parts [][]byte
	for _, number := range request.Numbers {
		part, exists := u.parts.Load(number)
		if !exists {
			return invalidRequest
		}
		parts = append(parts, part.(*object).parts...)
	}
	o := s.newObject(parts, u.header)
	if failed := s.replace(path, o, r.Header); failed != nil {
		return failed
	}
	return answer(w, "CompleteMultipartUploadResult", written{o.etag, o.modified})
}

func (s *Store) deleteObjects(w http.ResponseWriter, r *http.Request, root string) *failure {
	var request struct{ Object []struct{ Key string } }
	if xml.NewDecoder(r.Body).Decode(&request) != nil {
		return invalidRequest
	}
	for _, named := range request.Object {
		s.replace(root+named.Key, nil, nil)
	}
	return answer(w, "DeleteResult", struct{ Deleted []struct{ Key string } }{request.Object})
}

package bucket

import (
	"context"
	"path"
	"strings"
	"time"

	"s3mount.dev/fs/store"
)

// Subtree is one page of a flat listing. It stands for the listing of each directory whose keys all lie within it.
type Subtree struct {
	bucket *Bucket
	query  store.Query
	keys   store.Page
	asked  time.Time
}

// ListSubtree asks for one page of all keys beneath the directory root. It begins with the directory from, which is root or lies beneath it.
func (b *Bucket) ListSubtree(ctx context.Context, root, from string) (*Subtree, error) {
	permit, err := b.lookups.Acquire(ctx, nil)
	if err != nil {
		return nil, err
	}
	defer permit.Release()
	s := &Subtree{bucket: b, query: store.Query{Prefix: b.DirKey(root)}, asked: time.Now()}
	parent, name := path.Split(from)
	if after := b.Key(parent + Before(name)); from != root && after != s.query.Prefix {
		s.query.After = after
	}
	s.keys, err = b.store.List(ctx, s.query)
	return s, err
}

// Page returns the whole listing of the directory at path, as List would give it. It returns
// false if some of its keys may lie outside the page, and also if there are none.
func (s *Subtree) Page(path string) (Page, bool) {
	prefix, objects := s.bucket.DirKey(path), s.keys.Objects
	// Stores differ in whether "a/" or "a.txt" comes first, but all keep a directory's keys together.
	if !strings.HasPrefix(prefix, s.query.Prefix) || len(objects) == 0 ||
		s.query.After != "" && prefix <= s.query.After || s.keys.Next != "" && strings.HasPrefix(objects[len(objects)-1].Key, prefix) {
		return Page{}, false
	}
	var shallow store.Page
	for _, object := range objects {
		rest, within := strings.CutPrefix(object.Key, prefix)
		if !within {
			continue
		}
		if slash := strings.IndexByte(rest, '/'); slash < 0 {
			shallow.Objects = append(shallow.Objects, object)
		} else if dir := object.Key[:len(prefix)+slash+1]; len(shallow.Prefixes) == 0 || shallow.Prefixes[len(shallow.Prefixes)-1] != dir {
			shallow.Prefixes = append(shallow.Prefixes, dir)
		}
	}
	return s.bucket.List(path, "").convert(shallow, s.asked), !shallow.Empty()
}

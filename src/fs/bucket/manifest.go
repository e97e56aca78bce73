package bucket

import (
	"bufio"
	"context"
	"encoding/gob"
	"io"
	"math"
	"os"
	"syscall"

	"s3mount.dev/fs/store"
)

// manifest is a list of objects, in pages. It is kept on disk, because there may be millions.
type manifest struct {
	file    *os.File
	encoder *gob.Encoder
}

func (b *Bucket) newManifest() (*manifest, error) {
	file, err := b.spool.Create()
	if err != nil {
		return nil, err
	}
	return &manifest{file, gob.NewEncoder(file)}, nil
}

func (l *manifest) add(page []store.Object) error { return l.encoder.Encode(page) }
func (l *manifest) close()                        { l.file.Close() }

// pages returns a function that gives each page in turn, and then io.EOF.
func (l *manifest) pages() func() ([]store.Object, error) {
	decoder := gob.NewDecoder(bufio.NewReader(io.NewSectionReader(l.file, 0, math.MaxInt64)))
	return func() (page []store.Object, err error) {
		err = decoder.Decode(&page)
		return page, err
	}
}

// listAll lists everything beneath a directory, and shows visit each page.
func (b *Bucket) listAll(ctx context.Context, dirKey string, visit func([]store.Object) error) (*manifest, error) {
	listed, err := b.newManifest()
	if err != nil {
		return nil, err
	}
	for query := (store.Query{Prefix: dirKey}); ; {
		page, err := b.store.List(ctx, query)
		if err == nil && len(page.Objects) == 0 && query.Token == "" {
			err = syscall.ENOENT
		}
		if err == nil {
			err = listed.add(page.Objects)
		}
		if err == nil {
			err = visit(page.Objects)
		}
		if err != nil {
			listed.close()
			return nil, err
		}
		if query.Token = page.Next; query.Token == "" {
			return listed, nil
		}
	}
}

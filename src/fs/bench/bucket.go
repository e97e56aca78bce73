package main

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"s3mount.dev/fs/store"
)

const (
	pieceSize     = 16 << 20
	piecesAtOnce  = 16
	objectsAtOnce = 64
)

// bucket does the work with plain requests: no file system, no disk and no checksums.
type bucket struct{ *store.Store }

var background = context.Background()

func credentials() *store.Credentials {
	return &store.Credentials{AccessKeyID: os.Getenv("AWS_ACCESS_KEY_ID"), SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY")}
}

func openBucket(name string) (bucket, error) {
	ca, err := os.ReadFile(os.Getenv("AWS_CA_BUNDLE"))
	if err != nil {
		return bucket{}, err
	}
	client, err := new(store.Transports).Client(string(ca), store.Proxy{}, time.Minute)
	return bucket{store.New(store.Config{
		Bucket: name, Region: os.Getenv("AWS_REGION"), Endpoint: os.Getenv("S3_ENDPOINT"), PathStyle: true,
		Credentials: credentials(), RetryFor: 10 * time.Second, HTTP: client,
	})}, err
}

func pieces(size int64) int { return int((size + pieceSize - 1) / pieceSize) }

func (b bucket) read(name string, file content, size int64, _ int) error {
	return inParallel(pieces(size), piecesAtOnce, func(i int) error {
		start := int64(i) * pieceSize
		end := min(start+pieceSize, size)
		body := b.Range(background, store.Object{Key: name}, start, end)
		defer body.Close()
		buffer := readBuffers.Get().(*[callSize]byte)
		defer readBuffers.Put(buffer)
		return file.check(body, buffer[:], start, end)
	})
}

func (b bucket) touch(name string, file content, size int64) error {
	return b.read(name, file, size, 0)
}

// readPages fetches each page once.
func (b bucket) readPages(name string, _ content, offsets []int64) (err error) {
	for _, at := range slices.Compact(slices.Sorted(slices.Values(offsets))) {
		err = errors.Join(err, b.fetch(name, [][2]int64{{at, at + pageSize}}))
	}
	return err
}

func (b bucket) fetch(name string, ranges [][2]int64) error {
	return inParallel(len(ranges), piecesAtOnce, func(i int) error {
		body := b.Range(background, store.Object{Key: name}, ranges[i][0], ranges[i][1])
		defer body.Close()
		_, err := io.Copy(io.Discard, body)
		return err
	})
}

func (b bucket) write(name string, file content, size int64) error {
	if size <= pieceSize {
		_, err := b.Put(background, name, io.NewSectionReader(file, 0, size), nil, store.Condition{})
		return err
	}
	upload, err := b.Begin(background, name, nil)
	if err != nil {
		return err
	}
	parts := make([]store.Part, pieces(size))
	err = inParallel(len(parts), piecesAtOnce, func(i int) (err error) {
		start := int64(i) * pieceSize
		parts[i], err = upload.Put(background, i, io.NewSectionReader(file, start, min(pieceSize, size-start)))
		return err
	})
	if err == nil {
		_, err = upload.Complete(background, parts, size, store.Condition{})
	}
	return err
}

func (b bucket) objects(dir string, shallow bool) (objects []store.Object, err error) {
	for query := (store.Query{Prefix: dir + "/", Shallow: shallow}); ; {
		page, err := b.List(background, query)
		for _, object := range page.Objects {
			if object.Key != query.Prefix {
				objects = append(objects, object)
			}
		}
		if query.Token = page.Next; err != nil || query.Token == "" {
			return objects, err
		}
	}
}

func (b bucket) list(dir string) (int, error) {
	objects, err := b.objects(dir, true)
	return len(objects), err
}

func (b bucket) find(dir string) (int, error) {
	objects, err := b.objects(dir, false)
	return len(objects), err
}

func (b bucket) listLong(dir string) (int, error) { return b.list(dir) }

func (b bucket) rename(from, to string) error {
	objects, err := b.objects(from, true)
	if err != nil {
		return err
	}
	err = inParallel(len(objects), objectsAtOnce, func(i int) error {
		_, err := b.Copy(background, objects[i], to+strings.TrimPrefix(objects[i].Key, from), store.Condition{})
		return err
	})
	if err != nil {
		return err
	}
	return inParallel(len(objects), objectsAtOnce, func(i int) error { return b.Delete(background, objects[i], store.Condition{}) })
}

package bucket

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"s3mount.dev/fs/store"
)

// deleteBatch is less than a page, because a store may work through a batch key by key.
const deleteBatch = 125

// Delete removes whatever the key of seen holds. A version that has followed ours is no failure: ours is gone.
func (b *Bucket) Delete(ctx context.Context, seen store.Object) error {
	return unlessChanged(b.store.Delete(ctx, seen, store.Condition{}))
}

// deleteVersion leaves alone what another writer has stored since.
func (b *Bucket) deleteVersion(ctx context.Context, object store.Object) error {
	return unlessChanged(b.store.Delete(ctx, object, store.Condition{ETag: object.ETag}))
}

func unlessChanged(err error) error {
	if errors.Is(err, store.ErrChanged) {
		return nil
	}
	return err
}

// DeleteAll deletes the versions that a listing of a directory finds, and the directory.
func (b *Bucket) DeleteAll(ctx context.Context, path string) error {
	listed, err := b.listAll(ctx, b.DirKey(path), func([]store.Object) error { return nil })
	if err != nil {
		return err
	}
	defer listed.close()
	return b.deleteListed(ctx, len(b.DirKey(path)), listed.pages())
}

// deleteListed deletes the pages that next gives. It also removes the marker of
// each directory whose key is not below the shortest length, whether or not it
// had one, after everything beneath it: a store with real directories would
// otherwise go on listing them.
func (b *Bucket) deleteListed(ctx context.Context, shortest int, next func() ([]store.Object, error)) error {
	var dirs []string
	var previous string
	for finished := false; !finished; {
		sources, err := next()
		if finished = err == io.EOF; err != nil && !finished {
			return err
		}
		for _, source := range sources {
			for end := shortest; end <= len(source.Key); end++ {
				dir := source.Key[:end]
				if dir[end-1] == '/' && !strings.HasPrefix(previous, dir) && (dir != source.Key || isMarker(source)) {
					dirs = append(dirs, dir)
				}
			}
			previous = source.Key
		}
		if err := b.deleteFiles(ctx, slices.DeleteFunc(sources, isMarker)); err != nil {
			return err
		}
		// Keys come in order, so only the directories around the last one can have more.
		levels := map[int][]store.Object{}
		dirs = slices.DeleteFunc(dirs, func(dir string) bool {
			emptied := finished || !strings.HasPrefix(previous, dir)
			if depth := strings.Count(dir, "/"); emptied {
				levels[depth] = append(levels[depth], store.Object{Key: dir})
			}
			return emptied
		})
		for _, depth := range slices.Backward(slices.Sorted(maps.Keys(levels))) {
			if err := forEach(ctx, levels[depth], b.deleteVersion); err != nil {
				return err
			}
		}
	}
	return nil
}

// deleteFiles deletes in batches, and then one by one whatever those left.
func (b *Bucket) deleteFiles(ctx context.Context, sources []store.Object) error {
	batches := slices.Collect(slices.Chunk(sources, deleteBatch))
	var requests sync.WaitGroup
	for i, batch := range batches {
		requests.Go(func() { batches[i] = b.store.DeleteBatch(ctx, batch) })
	}
	requests.Wait()
	return forEach(ctx, slices.Concat(batches...), b.deleteVersion)
}

package engine

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"

	"s3mount.dev/fs/store"
)

const (
	// parallelMoves is how many requests the rename of a directory makes at once.
	parallelMoves = 64
	// A store may work through a batch key by key, so a page is split.
	deleteBatch = 125
)

// moveDir copies everything before it deletes anything, so that after a failure
// one of the two directories is whole. If that is the source, the copies are
// taken back: mv would otherwise try again, and move the source into them.
func (m *Mount) moveDir(ctx context.Context, mv *move) error {
	if _, err := m.requireEmpty(ctx, mv.to, mv.toPath); err != nil {
		return err
	}
	m.mu.Lock()
	replaced := mv.to.node.children[mv.to.name]
	m.mu.Unlock()
	if err := m.makeRoomIn(ctx, replaced, mv.toPath); err != nil {
		return err
	}
	made, err := m.newManifest()
	if err != nil {
		return err
	}
	defer made.close()
	var count, size int64
	sources, err := m.listAll(ctx, m.dirKey(mv.fromPath), func(page []store.Object) error {
		for _, source := range page {
			count, size = count+1, size+source.Size
		}
		copies, err := m.copyPage(ctx, mv, page)
		return cmp.Or(err, made.add(copies))
	})
	if err != nil {
		if err := m.takeBack(ctx, mv, made); err != nil {
			slog.Warn("a failed rename leaves copies", "prefix", m.dirKey(mv.toPath), "error", err)
		}
		return err
	}
	defer sources.close()
	next := sources.pages()
	if count > parallelMoves || size > quickCopyBytes {
		next = m.unlessReplaced(ctx, m.dirKey(mv.fromPath), next)
	}
	return m.deleteListed(ctx, len(m.dirKey(mv.fromPath)), next)
}

// copyPage returns the copies that it made, in order, also after a failure.
func (m *Mount) copyPage(ctx context.Context, mv *move, page []store.Object) (copies []store.Object, err error) {
	from, to := m.dirKey(mv.fromPath), m.dirKey(mv.toPath)
	err = forEach(ctx, page, func(siblings context.Context, source store.Object) error {
		// A copy under way is not cancelled, since it might land after the others were taken back.
		if err := siblings.Err(); err != nil {
			return err
		}
		rest := strings.TrimPrefix(source.Key, from)
		copied, err := m.copyEntry(ctx, source, to+rest)
		if err != nil {
			return err
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		copies = append(copies, copied)
		if n := mv.node.find(strings.Split(rest, "/")); n != nil && !n.isDir() && n.currentETag() == source.ETag {
			mv.copies[n] = copied
		}
		return nil
	})
	slices.SortFunc(copies, func(a, b store.Object) int { return strings.Compare(a.Key, b.Key) })
	return copies, err
}

// takeBack deletes the copies whose sources are still there. Any other may be
// the only one, as when another pod has made the same rename meanwhile.
func (m *Mount) takeBack(ctx context.Context, mv *move, made *manifest) error {
	from, to := m.dirKey(mv.fromPath), m.dirKey(mv.toPath)
	shortest := len(to)
	m.mu.Lock()
	if n := mv.to.node.children[mv.to.name]; n != nil && !n.asked.IsZero() {
		// The directory was there before, and stays.
		shortest++
	}
	m.mu.Unlock()
	next := made.pages()
	return m.deleteListed(ctx, shortest, func() ([]store.Object, error) {
		copies, err := next()
		if err != nil {
			return nil, err
		}
		var kept sync.Map
		err = forEach(ctx, copies, func(ctx context.Context, copied store.Object) error {
			_, err := m.store.Head(ctx, from+strings.TrimPrefix(copied.Key, to))
			if errors.Is(err, store.ErrNotFound) {
				kept.Store(copied.Key, nil)
				return nil
			}
			return err
		})
		return slices.DeleteFunc(copies, func(copied store.Object) bool { _, keep := kept.Load(copied.Key); return keep }), err
	})
}

// clearDir deletes the versions that a listing of a directory finds.
func (m *Mount) clearDir(ctx context.Context, dirKey string) error {
	listed, err := m.listAll(ctx, dirKey, func([]store.Object) error { return nil })
	if err != nil {
		return err
	}
	defer listed.close()
	return m.deleteListed(ctx, len(dirKey), listed.pages())
}

func (m *Mount) copyEntry(ctx context.Context, source store.Object, key string) (store.Object, error) {
	if len(key) > maxKeyLength {
		return store.Object{}, syscall.ENAMETOOLONG
	}
	// Not every store can copy a marker.
	if isMarker(source) {
		return m.store.Put(ctx, key, nil, nil, store.Condition{})
	}
	return m.store.Copy(ctx, source, key, store.Condition{Absent: true})
}

// deleteListed deletes the pages that next gives. It also removes the marker of
// each directory whose key is not below the shortest length, whether or not it
// had one, after everything beneath it: a store with real directories would
// otherwise go on listing them.
func (m *Mount) deleteListed(ctx context.Context, shortest int, next func() ([]store.Object, error)) error {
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
		if err := m.deleteFiles(ctx, slices.DeleteFunc(sources, isMarker)); err != nil {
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
			if err := forEach(ctx, levels[depth], m.deleteSource); err != nil {
				return err
			}
		}
	}
	return nil
}

// deleteFiles deletes in batches, and then one by one whatever those left.
func (m *Mount) deleteFiles(ctx context.Context, sources []store.Object) error {
	batches := slices.Collect(slices.Chunk(sources, deleteBatch))
	var requests sync.WaitGroup
	for i, batch := range batches {
		requests.Go(func() { batches[i] = m.store.DeleteBatch(ctx, batch) })
	}
	requests.Wait()
	return forEach(ctx, slices.Concat(batches...), m.deleteSource)
}

func isMarker(object store.Object) bool {
	return strings.HasSuffix(object.Key, "/") && object.Size == 0
}

func forEach(ctx context.Context, objects []store.Object, step func(context.Context, store.Object) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelMoves)
	for _, object := range objects {
		group.Go(func() error { return step(ctx, object) })
	}
	return group.Wait()
}

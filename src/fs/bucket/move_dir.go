package bucket

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"

	"s3mount.dev/fs/store"
)

// parallelMoves is how many requests the rename of a directory makes at once.
const parallelMoves = 64

// DirMove is the rename of a directory to a path that is free or an empty directory.
type DirMove struct {
	From, To string
	// ToExists keeps the directory at To if the move fails.
	ToExists bool
	// Copied hears of each copy, with its path within the directory. Calls overlap.
	Copied func(within string, source, copied store.Object)
}

// MoveDir copies everything before it deletes anything, so that after a failure
// one of the two directories is whole. If that is the source, the copies are
// taken back: mv would otherwise try again, and move the source into them.
func (b *Bucket) MoveDir(ctx context.Context, mv DirMove) error {
	made, err := b.newManifest()
	if err != nil {
		return err
	}
	defer made.close()
	var count, size int64
	from := b.DirKey(mv.From)
	sources, err := b.listAll(ctx, from, func(page []store.Object) error {
		for _, source := range page {
			count, size = count+1, size+source.Size
		}
		copies, err := b.copyPage(ctx, mv, page)
		return cmp.Or(err, made.add(copies))
	})
	if err != nil {
		if err := b.takeBack(ctx, mv, made); err != nil {
			slog.Warn("a failed rename leaves copies", "prefix", b.DirKey(mv.To), "error", err)
		}
		return err
	}
	defer sources.close()
	next := sources.pages()
	if count > parallelMoves || size > quickCopyBytes {
		next = b.unlessReplaced(ctx, from, next)
	}
	return b.deleteListed(ctx, len(from), next)
}

// copyPage returns the copies that it made, in order, also after a failure.
func (b *Bucket) copyPage(ctx context.Context, mv DirMove, page []store.Object) (copies []store.Object, err error) {
	from, to := b.DirKey(mv.From), b.DirKey(mv.To)
	var mu sync.Mutex
	err = forEach(ctx, page, func(siblings context.Context, source store.Object) error {
		// A copy under way is not cancelled, since it might land after the others were taken back.
		if err := siblings.Err(); err != nil {
			return err
		}
		within := strings.TrimPrefix(source.Key, from)
		copied, err := b.copyEntry(ctx, source, to+within)
		if err != nil {
			return err
		}
		mv.Copied(within, source, copied)
		mu.Lock()
		defer mu.Unlock()
		copies = append(copies, copied)
		return nil
	})
	slices.SortFunc(copies, func(a, b store.Object) int { return strings.Compare(a.Key, b.Key) })
	return copies, err
}

func (b *Bucket) copyEntry(ctx context.Context, source store.Object, key string) (store.Object, error) {
	if len(key) > MaxKeyLength {
		return store.Object{}, syscall.ENAMETOOLONG
	}
	// Not every store can copy a marker.
	if isMarker(source) {
		return b.store.Put(ctx, key, nil, nil, store.Condition{})
	}
	return b.store.Copy(ctx, source, key, store.Condition{Absent: true})
}

// takeBack deletes the copies whose sources are still there. Any other may be
// the only one, as when another pod has made the same rename meanwhile.
func (b *Bucket) takeBack(ctx context.Context, mv DirMove, made *manifest) error {
	from, to := b.DirKey(mv.From), b.DirKey(mv.To)
	shortest := len(to)
	if mv.ToExists {
		shortest++
	}
	next := made.pages()
	return b.deleteListed(ctx, shortest, func() ([]store.Object, error) {
		copies, err := next()
		if err != nil {
			return nil, err
		}
		var kept sync.Map
		err = forEach(ctx, copies, func(ctx context.Context, copied store.Object) error {
			_, err := b.store.Head(ctx, from+strings.TrimPrefix(copied.Key, to))
			if errors.Is(err, store.ErrNotFound) {
				kept.Store(copied.Key, nil)
				return nil
			}
			return err
		})
		return slices.DeleteFunc(copies, func(copied store.Object) bool { _, keep := kept.Load(copied.Key); return keep }), err
	})
}

func forEach(ctx context.Context, objects []store.Object, step func(context.Context, store.Object) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelMoves)
	for _, object := range objects {
		group.Go(func() error { return step(ctx, object) })
	}
	return group.Wait()
}

package vfs

import (
	"context"
	"errors"
	"syscall"
	"time"

	"s3mount.dev/fs/bucket"
	"s3mount.dev/fs/pathlock"
	"s3mount.dev/fs/store"
	"s3mount.dev/fs/tree"
)

// Lookup finds a name, and counts the kernel's reference to its node.
func (fs *FS) Lookup(ctx context.Context, d tree.Dentry) (tree.Stat, error) {
	return fs.LookupOr(ctx, d, func() (tree.Stat, bool) { return tree.Stat{}, false })
}

// LookupOr is Lookup, except that instead may give an answer where S3 would have to be asked.
func (fs *FS) LookupOr(ctx context.Context, d tree.Dentry, instead func() (tree.Stat, bool)) (tree.Stat, error) {
	if isCommand(d.Name) {
		return tree.Stat{}, syscall.ENOENT
	}
	lock, err := fs.lockNames(ctx, pathlock.Shared, d)
	if err != nil {
		return tree.Stat{}, err
	}
	defer lock.Unlock()
	if err := bucket.CheckKey(fs.bucket.Key(lock.Paths[0])); err != nil {
		return tree.Stat{}, err
	}
	switch known, err := fs.lookupKnown(ctx, d); {
	case err != nil || known.Found:
		return known.Stat, err
	case known.Absent:
		return tree.Stat{}, syscall.ENOENT
	}
	if stat, answered := instead(); answered {
		return stat, nil
	}
	e, err := fs.find(ctx, d, lock.Paths[0])
	if err == nil {
		return fs.tree.LookupFound(d, e), nil
	}
	if errors.Is(err, store.ErrNotFound) {
		if stat, exists := fs.tree.LookupAbsent(d, e.Asked); exists {
			return stat, nil
		}
	}
	return tree.Stat{}, err
}

// find asks S3 what a name is. Most buckets have no markers of other tools,
// so it asks for a folder marker only in a directory where one has been seen.
func (fs *FS) find(ctx context.Context, d tree.Dentry, path string) (bucket.Entry, error) {
	e, err := fs.bucket.Lookup(ctx, path)
	if err == nil {
		fs.walks.Answered(time.Since(e.Asked))
	}
	if errors.Is(err, store.ErrNotFound) && fs.tree.Markers(d.Dir).ForeignInside {
		if e.Dir, err = fs.bucket.HasFolderMarker(ctx, path); err == nil && !e.Dir {
			err = store.ErrNotFound
		}
	} else if err == nil && bucket.IsTypedMarker(e.Object) {
		e = fs.tree.NoteTypedMarker(d, e)
	}
	return e, err
}

// lookupKnown answers from what is known, or from a page of the directory where that is worth its request.
func (fs *FS) lookupKnown(ctx context.Context, d tree.Dentry) (tree.Known, error) {
	known := fs.tree.LookupKnown(d)
	if r := known.Start; r != nil {
		go func() {
			page, err := fs.bucket.LookupPage(fs.ctx, r.Path, r.After)
			fs.tree.Relisted(r, page, err)
		}()
	}
	if known.Await == nil {
		return known, nil
	}
	select {
	case <-known.Await.Done:
	case <-ctx.Done():
		return tree.Known{}, ctx.Err()
	}
	// The store has been tried for long enough. After a refusal, the lookup asks for itself.
	if err := known.Await.Err; err != nil && store.Transient(err) {
		return tree.Known{}, err
	}
	return fs.tree.LookupRelisted(d), nil
}

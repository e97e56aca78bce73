package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// job is work on the files 000000, 000001... of a directory.
type job struct {
	// Do is read, map, pages, write, list, find, rename or fetch.
	Do    string
	Dir   string
	Files int
	Size  int64
	// Folders spreads the files over that many folders of Dir.
	Folders int
	// CallSize is the size of each read, if it is not 1 MiB.
	CallSize int
	// Shuffled takes the files in a random order, which is the same in every trial.
	Shuffled bool
	// AtOnce is how many files are read or written at a time.
	AtOnce int
	// Listed has the directory listed before its files are read.
	Listed bool
	// To is the new name in a rename.
	To string
	// Ranges are the starts and ends that a fetch gets of the first file.
	Ranges [][2]int64
}

func (j job) name(file content) string {
	if j.Folders > 0 {
		return path.Join(j.Dir, fmt.Sprintf("%03d/%06d", int(file)%j.Folders, file))
	}
	return path.Join(j.Dir, fmt.Sprintf("%06d", file))
}

const (
	pageSize = 4096
	// The work "pages" reads this many random pages, and goes through them this often.
	randomPages, pageRounds = 50, 4
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// place is a mount, or the bucket itself.
type place interface {
	read(name string, file content, size int64, callSize int) error
	// touch reads one byte of each page of a mapping.
	touch(name string, file content, size int64) error
	// readPages reads the pages at these offsets, one after another.
	readPages(name string, file content, offsets []int64) error
	write(name string, file content, size int64) error
	// list counts the entries of a directory.
	list(dir string) (int, error)
	// listLong also gets their attributes.
	listLong(dir string) (int, error)
	// find counts the files of a tree.
	find(dir string) (int, error)
	rename(from, to string) error
}

var readBuffers = sync.Pool{New: func() any { return new([callSize]byte) }}

// work times a job.
func work(where, jobText string) error {
	var j job
	err := json.Unmarshal([]byte(jobText), &j)
	var p place = directory(where)
	if name, isBucket := strings.CutPrefix(where, "s3://"); isBucket && err == nil {
		p, err = openBucket(name)
	}
	if err != nil {
		return err
	}
	start := time.Now()
	if err := j.run(p); err != nil {
		return err
	}
	return report(time.Since(start).Seconds())
}

func (j job) run(p place) error {
	b, isBucket := p.(bucket)
	if j.Listed {
		list := p.list
		if j.Folders > 0 {
			list = p.find
		}
		if err := j.count(list); err != nil {
			return err
		}
	}
	switch {
	case j.Do == "read":
		return j.each(func(name string, file content, size int64) error {
			return p.read(name, file, size, cmp.Or(j.CallSize, callSize))
		})
	case j.Do == "map":
		return j.each(p.touch)
	case j.Do == "pages":
		offsets, random := make([]int64, randomPages), seeded()
		for i := range offsets {
			offsets[i] = random.Int64N(j.Size/pageSize) * pageSize
		}
		return p.readPages(j.name(0), 0, slices.Repeat(offsets, pageRounds))
	case j.Do == "find":
		return j.count(p.find)
	case j.Do == "write":
		return j.each(p.write)
	case j.Do == "list":
		return j.count(p.listLong)
	case j.Do == "rename":
		return p.rename(j.Dir, j.To)
	case j.Do == "fetch" && isBucket:
		return b.fetch(j.name(0), j.Ranges)
	}
	return fmt.Errorf("cannot %q here", j.Do)
}

func (j job) count(list func(string) (int, error)) error {
	n, err := list(j.Dir)
	if err == nil && n != j.Files {
		return fmt.Errorf("%s has %d entries, not %d", j.Dir, n, j.Files)
	}
	return err
}

func (j job) each(step func(string, content, int64) error) error {
	order := seeded().Perm(j.Files)
	if !j.Shuffled {
		slices.Sort(order)
	}
	return inParallel(j.Files, max(j.AtOnce, 1), func(i int) error {
		return step(j.name(content(order[i])), content(order[i]), j.Size)
	})
}

func inParallel(count, atOnce int, step func(int) error) error {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i := range count {
		group.Go(func() error { return step(i) })
	}
	return group.Wait()
}

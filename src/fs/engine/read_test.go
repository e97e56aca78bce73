package engine_test

import (
	"fmt"
	"io"
	"os"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

func bothCacheModes(t *testing.T, test func(*testing.T, *rig)) {
	for _, pageCache := range []bool{false, true} {
		t.Run(fmt.Sprint("pageCache=", pageCache), func(t *testing.T) {
			test(t, newRig(t, func(c *config) { c.pageCache = pageCache }))
		})
	}
}

func TestASequentialReadFetchesEachByteOnce(t *testing.T) {
	t.Parallel()
	bothCacheModes(t, func(t *testing.T, r *rig) {
		content := random(1, 20*mib+17)
		r.bucket.Put("f", content)
		r.reads("f", string(content))
		if made, fetched := r.proxy.Take(); fetched != int64(len(content)) || made["GetObject"] > 40 {
			t.Fatalf("fetched %d bytes of %d with %v", fetched, len(content), made)
		}
	})
}

func TestReadingColumnsFetchesAtMostTwiceTheirBytes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := string(random(2, 40*mib))
	r.put("f", content)
	f := r.open("f", os.O_RDONLY)
	var needed int64
	for _, piece := range [][2]int64{{40*mib - 65536, 65536}, {5*mib + 3, 3 * mib}, {15 * mib, 300_000}, {25 * mib, 4 * mib}} {
		r.shows(f, piece[0], content[piece[0]:][:piece[1]])
		needed += piece[1]
	}
	if _, fetched := r.proxy.Take(); fetched > 2*needed {
		t.Fatalf("fetched %d bytes to read %d", fetched, needed)
	}
}

func TestColumnsOfOneSizeAreFetchedWithLittleWaste(t *testing.T) {
	t.Parallel()
	const column, columns = 5 * mib, 4
	r := newRig(t)
	content := string(random(5, 50*mib))
	r.put("f", content)
	// Through the page cache, the kernel itself reads beyond each column.
	for flags, beyond := range map[int]int64{syscall.O_DIRECT: 0, 0: 2 * mib} {
		f := r.open("f", os.O_RDONLY|flags)
		for i := range int64(columns) {
			start := mib + 7 + i*11*mib
			r.shows(f, start, content[start:][:column])
		}
		if _, fetched := r.proxy.Take(); fetched > columns*(column*3/2+beyond) {
			t.Fatalf("fetched %d bytes to read %d, with the flags %#x", fetched, columns*column, flags)
		}
	}
}

func TestAFooterAndItsLengthCostOneRequest(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := string(random(8, 2*mib))
	r.put("f", content)
	f := r.open("f", os.O_RDONLY)
	r.costs(requests{"GetObject": 1}, func() {
		r.shows(f, 2*mib-8, content[2*mib-8:])
		r.shows(f, 2*mib-5000, content[2*mib-5000:])
	})
}

func TestAllColumnsOfASmallFileAreFetchedInFewRequests(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := string(random(9, 8*mib))
	r.put("f", content)
	for _, flags := range []int{syscall.O_DIRECT, 0} {
		f := r.open("f", os.O_RDONLY|flags)
		r.shows(f, 8*mib-8, content[8*mib-8:])
		r.costs(requests{"GetObject": 4}, func() { r.shows(f, 4, content[4:]) })
	}
}

func TestAReplacedObjectIsStaleAndNeverMixed(t *testing.T) {
	t.Parallel()
	bothCacheModes(t, func(t *testing.T, r *rig) {
		before, after := string(random(3, 4*mib)), string(random(4, 4*mib))
		r.put("f", before)
		old := r.open("f", os.O_RDONLY)
		r.shows(old, 0, before[:100])
		r.put("f", after)
		r.reads("f", after)
		_, err := old.ReadAt(make([]byte, 100), 3*mib)
		fails(t, err, syscall.ESTALE)
	})
}

func TestReadsGoOnWhenThePoolIsExhausted(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(c *config) { c.MemoryBytes = 64 * mib })
	content := string(random(5, mib))
	r.put("f", content)
	var files []*os.File
	for range 40 {
		files = append(files, r.open("f", os.O_RDONLY))
	}
	for i := range files {
		r.shows(files[len(files)-1-i], 0, content)
	}
}

func TestABrokenDownloadResumes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := random(6, mib)
	r.bucket.Put("f", content)
	r.proxy.Once("GetObject", fstest.CutShort)
	r.reads("f", string(content))
	if _, fetched := r.proxy.Take(); fetched != mib+mib/2 {
		t.Fatalf("fetched %d bytes, want the whole and then its second half", fetched)
	}
}

func TestKeysChangeDuringARead(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := random(7, 4*mib)
	r.bucket.Put("f", content)
	f := r.open("f", os.O_RDONLY)
	good := r.settings.Credentials
	r.update(func(s *engine.Settings) {
		s.Credentials = &engine.Credentials{AccessKeyID: "wrong", SecretAccessKey: "wrong"}
	})
	_, err := f.ReadAt(make([]byte, 1), 2*mib)
	fails(t, err, syscall.EACCES)
	r.update(func(s *engine.Settings) { s.Credentials = good })
	got, err := io.ReadAll(f)
	must(t, err)
	same(t, got, content)
}

func TestAFailedReadOfAWritableFileIsNotTheEndOfTheFile(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("f", "content")
	f := r.open("f", os.O_RDWR)
	r.proxy.On("GetObject", denied)
	_, err := f.Read(make([]byte, 7))
	fails(t, err, syscall.EACCES)
	r.proxy.On("GetObject", nil)
	r.shows(f, 0, "content")
}

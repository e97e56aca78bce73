package conformance

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// kernelDelay is added to the TTL where the kernel may answer by itself. It counts the TTL from when it gets our reply.
const kernelDelay = 2 * time.Second

// viewer is one thread that reads a mount, and checks all that it sees against the ledger. Its methods return what the mount did wrong.
type viewer struct {
	*rand.Rand
	mode
	ledger  *ledger
	root    string
	mapper  *mapper
	scratch *os.File
	logf    func(format string, args ...any)
	// racing is true if a refresh may come during a call.
	racing bool
	// reads counts the reads that gave bytes.
	reads int
}

func newViewer(t *testing.T, dice *rand.Rand, m mode, l *ledger, logf func(string, ...any)) *viewer {
	return &viewer{Rand: dice, mode: m, ledger: l, mapper: newMapper(t), scratch: newScratch(t), logf: logf}
}

// handle is one open of a file, and perhaps a mapping of it.
type handle struct {
	key string
	fd  int
	// could has the versions that agree with all that the handle has shown.
	could           candidates
	mapping, mapped int64 // its number and length, which is 0 if there is none
}

// ageOfContent is how old the version that an open finds may be, and ageOfNames how old a listing or an absence.
func (m mode) ageOfContent() time.Duration {
	if m.afterTTL {
		return m.ttl
	}
	return 0
}

func (m mode) ageOfNames() time.Duration {
	if m.afterTTL {
		return m.ageOfAttributes()
	}
	return 0
}

func (m mode) ageOfAttributes() time.Duration {
	if m.ttl == 0 {
		return 0
	}
	return m.ttl + kernelDelay
}

// open returns nil if the file may be absent and is.
func (v *viewer) open(key string) (*handle, error) {
	began := time.Now()
	content, names := v.ledger.horizon(key, v.ageOfContent()), v.ledger.horizon(key, v.ageOfNames())
	fd, err := unix.Open(path.Join(v.root, key), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	could := v.ledger.since(key, content)
	v.logf("open %q: %d, %v; may be %v", key, fd, err, could)
	switch {
	case err == nil && len(could.existing(true)) > 0:
		return &handle{key: key, fd: fd, could: could.existing(true)}, nil
	case err == nil:
		unix.Close(fd)
	case err == unix.ENOENT && len(v.ledger.since(key, names).existing(false)) > 0:
		return nil, nil
	case err == unix.ESTALE && len(v.ledger.since(key, began)) > 1:
		// The kernel looks the name up again only once, and the file has changed meanwhile.
		return nil, nil
	}
	return nil, fmt.Errorf("open %q gave %v, but it is %v", key, err, could)
}

func (v *viewer) close(h *handle) {
	v.logf("close %d", h.fd)
	if h.mapped > 0 {
		_ = v.mapper.munmap(h.mapping)
	}
	unix.Close(h.fd)
}

// check narrows the handle's versions to those that agree with a call. A call may fail only if its version may be gone.
func (v *viewer) check(h *handle, call string, err error, agreeing candidates) error {
	v.logf("%s of %d: %v; agrees with %v", call, h.fd, err, agreeing)
	if (err == unix.ESTALE || err == unix.EFAULT) && v.ledger.anyDoomed(h.could) {
		return nil
	}
	if err != nil || len(agreeing) == 0 {
		return fmt.Errorf("%s of %q (error: %v) agrees with none of %v", call, h.key, err, h.could)
	}
	h.could = agreeing
	return nil
}

func (v *viewer) checkRead(h *handle, how string, offset, length int64, got []byte, err error) error {
	var agreeing candidates
	if err == nil {
		v.reads++
		agreeing = h.could.giving(got, offset, length)
	}
	call := fmt.Sprintf("%s, %d of %d at %d", how, len(got), length, offset)
	if err == nil && len(agreeing) == 0 {
		call += fmt.Sprintf(", which fit %v,", v.ledger.since(h.key, longAgo).giving(got, offset, length))
	}
	return v.check(h, call, err, agreeing)
}

// fill repeats a call that may stop short, as programs do, until it has all, the end or an error.
func fill(length int64, call func(done int64) (int, error)) (done int64, err error) {
	for done < length {
		n, err := call(done)
		if err != nil || n == 0 {
			return done, err
		}
		done += int64(n)
	}
	return done, nil
}

// checkStream checks the bytes that came before an error too.
func (v *viewer) checkStream(h *handle, how string, offset, length int64, got []byte, err error) error {
	if err != nil && len(got) > 0 {
		if wrong := v.checkRead(h, how, offset, int64(len(got)), got, nil); wrong != nil {
			return wrong
		}
	}
	return v.checkRead(h, how, offset, length, got, err)
}

func (v *viewer) pread(h *handle, offset, length, callSize int64) error {
	got := make([]byte, length)
	n, err := fill(length, func(done int64) (int, error) {
		return unix.Pread(h.fd, got[done:min(done+callSize, length)], offset+done)
	})
	return v.checkStream(h, fmt.Sprint("pread by ", callSize), offset, length, got[:n], err)
}

func (v *viewer) sendfile(h *handle, offset, length int64) error {
	if _, err := v.scratch.Seek(0, 0); err != nil {
		return err
	}
	n, err := fill(length, func(done int64) (int, error) {
		return unix.Sendfile(int(v.scratch.Fd()), h.fd, new(offset+done), int(length-done))
	})
	if v.racing && err == nil {
		// The docs name this limit: if a refresh crosses it, a sendfile that no fstat came before can run past the end of a file that has shrunk.
		size, wrong := v.fstat(h)
		if wrong != nil {
			return wrong
		}
		n = min(n, max(size-offset, 0))
	}
	got := make([]byte, n)
	if _, err := v.scratch.ReadAt(got, 0); err != nil {
		return err
	}
	return v.checkStream(h, "sendfile", offset, length, got, err)
}

// fstat never fails, since an open file keeps its version.
func (v *viewer) fstat(h *handle) (size int64, wrong error) {
	var st unix.Stat_t
	if err := unix.Fstat(h.fd, &st); err != nil {
		return 0, fmt.Errorf("fstat of %q: %w", h.key, err)
	}
	return st.Size, v.check(h, fmt.Sprint("fstat, size ", st.Size), nil, h.could.ofSize(st.Size))
}

func (v *viewer) readMapped(h *handle, offset, length int64) error {
	if h.mapped == 0 {
		size, wrong := v.fstat(h)
		if wrong != nil || size == 0 {
			return wrong
		}
		mapping, err := v.mapper.mmap(h.fd, size)
		if err != nil {
			return fmt.Errorf("mmap of %q: %w", h.key, err)
		}
		h.mapping, h.mapped = mapping, size
	}
	offset %= h.mapped
	length = min(length, h.mapped-offset)
	got, err := v.mapper.read(h.mapping, offset, length)
	return v.checkRead(h, "mapping", offset, length, got, err)
}

// read reads a range in one of the ways that programs do.
func (v *viewer) read(h *handle, offset, length int64) error {
	switch v.IntN(6) {
	case 0, 1:
		return v.readMapped(h, offset, length)
	case 2:
		return v.sendfile(h, offset, length)
	case 3:
		return v.pread(h, offset, length, max(length/64, 1000))
	}
	return v.pread(h, offset, length, length)
}

// longest is the greatest size that the handle's file may have.
func (h *handle) longest() int64 {
	return int64(len(slices.MaxFunc(h.could, func(a, b *version) int { return len(a.content) - len(b.content) }).content))
}

func (v *viewer) readAll(h *handle) error { return v.read(h, 0, h.longest()+5000) }

func (v *viewer) readSome(h *handle) error {
	return v.read(h, v.Int64N(h.longest()+10), 1+v.Int64N([]int64{100, 10_000, 2 * mib}[v.IntN(3)]))
}

// cat opens a file, reads it and closes it.
func (v *viewer) cat(key string) error {
	h, wrong := v.open(key)
	if h == nil {
		return wrong
	}
	defer v.close(h)
	return v.readAll(h)
}

// stat checks the size that a name shows.
func (v *viewer) stat(key string) error {
	attributes, names := v.ledger.horizon(key, v.ageOfAttributes()), v.ledger.horizon(key, v.ageOfNames())
	var st unix.Stat_t
	err := unix.Stat(path.Join(v.root, key), &st)
	could := v.ledger.since(key, attributes)
	v.logf("stat %q: %d, %v; may be %v", key, st.Size, err, could)
	if err == nil && len(could.ofSize(st.Size)) > 0 || err == unix.ENOENT && len(v.ledger.since(key, names).existing(false)) > 0 {
		return nil
	}
	return fmt.Errorf("stat %q gave %d bytes and %v, but it is %v", key, st.Size, err, could)
}

// list checks which of the keys the listing of dir shows. With descend it lists all beneath dir, as find does.
func (v *viewer) list(dir string, keys []string, descend bool) error {
	horizons := map[string]time.Time{}
	for _, key := range keys {
		if inside, _ := path.Match(path.Join(dir, "*"), key); inside || descend && (dir == "." || len(key) > len(dir) && key[:len(dir)+1] == dir+"/") {
			horizons[key] = v.ledger.horizon(key, v.ageOfNames())
		}
	}
	var shown []string
	err := fs.WalkDir(os.DirFS(v.root), dir, func(name string, e fs.DirEntry, err error) error {
		switch {
		case errno(err) == unix.ENOENT:
			// A directory without a marker comes and goes with its files.
			return nil
		case err != nil:
			return err
		case !e.IsDir():
			shown = append(shown, name)
		case name != dir && !descend:
			return fs.SkipDir
		}
		return nil
	})
	v.logf("list %q, descending %t: %q, %v", dir, descend, shown, err)
	for key, horizon := range horizons {
		i := slices.Index(shown, key)
		if could := v.ledger.since(key, horizon); err == nil && len(could.existing(i >= 0)) == 0 {
			err = fmt.Errorf("the listing of %q shows %q: %t, but it is %v", dir, key, i >= 0, could)
		}
		if i >= 0 {
			shown = slices.Delete(shown, i, i+1)
		}
	}
	if err == nil && len(shown) > 0 {
		err = fmt.Errorf("the listing of %q shows %q twice, or in error", dir, shown)
	}
	return err
}

// newContent returns bytes that no other version has.
func newContent(dice *rand.Rand, size int) []byte {
	var seed [32]byte
	copy(seed[:], fmt.Sprint(dice.Uint64()))
	content := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(content)
	return content
}

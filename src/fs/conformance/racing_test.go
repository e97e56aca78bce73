package conformance

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"s3mount.dev/fs/fstest"
)

func TestReadersThatRaceAWriterNeverMixVersions(t *testing.T) {
	forEachSeed(t, 1, fstest.ByTier[uint64](4, 28), func(t *testing.T, seed uint64) { race(t, seed, fstest.ByTier(8, 40)) })
}

// race has three readers open and read a file again and again, while a plain client replaces it.
func race(t *testing.T, seed uint64, versions int) {
	const key = "f"
	bucket, ledger, dice := fstest.NewBucket(t), newLedger([]string{key}), rand.New(rand.NewPCG(seed, 3))
	mounter := newMounter(t, seed, bucket.Settings())
	size := 300_000
	replace := func() {
		if dice.IntN(2) == 0 {
			size = []int{5000, 70_000, 300_000, mib + 5000}[dice.IntN(4)]
		}
		content := newContent(dice, size)
		ledger.replace(key, content, func() { bucket.Put(key, content) })
	}
	replace()

	var viewers [3]*viewer
	var logs [len(viewers)][]string
	for i := range viewers {
		viewers[i] = newViewer(t, rand.New(rand.NewPCG(seed, uint64(4+i))), mounter.mode, ledger, func(format string, args ...any) {
			logs[i] = append(logs[i], fmt.Sprintf(format, args...))
		})
	}
	mount := mounter.mount()
	var readers sync.WaitGroup
	var over atomic.Bool
	// Each round of a reader takes a turn. That keeps both sides from outrunning the other, whatever the machine's load.
	turns := make(chan struct{}, len(viewers))
	for i, v := range viewers {
		v.root, v.racing = mount.Dir, true
		readers.Go(func() {
			for range turns {
				if over.Load() {
					continue
				}
				logs[i] = nil
				if wrong := v.readInPieces(key); wrong != nil {
					over.Store(true)
					t.Errorf("S3MOUNT_SEEDS=%d-%d: %v, after:\n%s", seed, seed, wrong, strings.Join(logs[i], "\n"))
				}
			}
		})
	}
	func() {
		defer readers.Wait()
		defer close(turns)
		var writer sync.WaitGroup
		defer writer.Wait()
		for range versions {
			refresh := dice.IntN(3) == 0
			writer.Go(func() {
				if replace(); refresh {
					ledger.refresh(func() { fstest.Must(t, mounter.refresh(mount)) })
				}
			})
			for range 8 {
				turns <- struct{}{}
			}
			writer.Wait()
		}
	}()
	if reads := viewers[0].reads + viewers[1].reads + viewers[2].reads; reads == 0 {
		t.Fatal("no read gave any bytes")
	}
}

// readInPieces reads parts of a file and then all of it, through one handle.
func (v *viewer) readInPieces(key string) error {
	h, wrong := v.open(key)
	if h == nil {
		return wrong
	}
	defer v.close(h)
	for range v.IntN(3) {
		if wrong := v.readSome(h); wrong != nil {
			return wrong
		}
	}
	return v.readAll(h)
}

package walk

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"s3mount.dev/fs/bucket"
)

// mount has the folders t/000, t/001... on a store that answers after a round trip. Time is simulated.
type mount struct {
	*Walks
	folders   int
	roundTrip time.Duration
	// perBatch is how many folders fit in a page.
	perBatch int
	mayBeOld bool

	mu           sync.Mutex
	flat, single int
	changed      time.Time
}

type subtree struct {
	m     *mount
	first int
	asked time.Time
}

func folder(i int) string { return fmt.Sprintf("t/%03d", i) }

func (s subtree) Page(path string) (bucket.Page, bool) {
	return bucket.Page{Began: s.asked}, path >= folder(s.first) && path < folder(min(s.first+s.m.perBatch, s.m.folders))
}

func simulate(t *testing.T, folders, perBatch int, test func(*testing.T, *mount)) {
	synctest.Test(t, func(t *testing.T) {
		m := &mount{folders: folders, perBatch: perBatch, roundTrip: 30 * time.Millisecond}
		m.Walks = New(func(_ context.Context, _, from string) (Subtree, error) {
			s := subtree{m: m, asked: time.Now()}
			_, _ = fmt.Sscanf(from, "t/%d", &s.first)
			m.request(&m.flat)
			return s, nil
		})
		test(t, m)
		time.Sleep(2 * maxAge)
		synctest.Wait()
		if len(m.batches) > 0 {
			t.Fatalf("%d batches are never dropped", len(m.batches))
		}
	})
}

func (m *mount) request(count *int) {
	m.mu.Lock()
	*count++
	m.mu.Unlock()
	time.Sleep(m.roundTrip)
}

// list reports whether the listing was asked for after the call began.
func (m *mount) list(thread uint32, path string) (fresh bool) {
	time.Sleep(100 * time.Microsecond)
	began := time.Now()
	page, ok := m.Take(context.Background(), Open{thread, path, m.mayBeOld, func(asked time.Time) bool { return asked.After(m.changed) }})
	if !ok {
		page = bucket.Page{Began: time.Now()}
		if path == "t" {
			page.Children = slices.Repeat([]bucket.Child{{Entry: bucket.Entry{Dir: true}}}, m.folders)
		}
		m.request(&m.single)
		m.Listed(thread, page)
	}
	m.Read(thread)
	return !page.Began.Before(began)
}

func (m *mount) walk(thread uint32, folders int) {
	m.list(thread, "t")
	for i := range folders {
		m.list(thread, folder(i))
	}
}

func (m *mount) asked(t *testing.T, flat, single int) {
	t.Helper()
	if m.flat != flat || m.single != single {
		t.Fatalf("made %d flat and %d single listings, want %d and %d", m.flat, m.single, flat, single)
	}
}

func TestAWalkCostsARequestForEachPage(t *testing.T) {
	simulate(t, 900, 200, func(t *testing.T, m *mount) {
		m.walk(1, 900)
		m.asked(t, 5, 1)
	})
}

func TestAWalkThatGoesBackwardsIsServedToo(t *testing.T) {
	simulate(t, 200, 200, func(t *testing.T, m *mount) {
		m.list(1, "t")
		for i := range 200 {
			m.list(1, folder(199-i))
		}
		m.asked(t, 2, 2)
	})
}

func TestThreadsOfAPoolShareTheirBatches(t *testing.T) {
	simulate(t, 400, 400, func(t *testing.T, m *mount) {
		var pool sync.WaitGroup
		for thread := range 8 {
			pool.Go(func() {
				for i := thread; i < 400; i += 8 {
					m.list(uint32(thread+1), folder(i))
				}
			})
		}
		if pool.Wait(); m.flat > 8 || m.single > 3*8 {
			t.Fatalf("made %d flat and %d single listings", m.flat, m.single)
		}
	})
}

func TestWhatIsNoWalkListsNothingAhead(t *testing.T) {
	simulate(t, 200, 200, func(t *testing.T, m *mount) {
		for range 10 {
			m.list(1, "t")
		}
		m.list(2, folder(1))
		m.list(2, folder(2))
		// Unknown callers may be any number of programs.
		m.walk(0, 10)
		m.asked(t, 0, 23)
	})
}

func TestUselessBatchesGrowRare(t *testing.T) {
	t.Run("huge folders", func(t *testing.T) {
		simulate(t, 500, 0, func(t *testing.T, m *mount) {
			m.walk(1, 500)
			m.asked(t, 8, 501)
		})
	})
	t.Run("a walker that works in each folder", func(t *testing.T) {
		simulate(t, 500, 500, func(t *testing.T, m *mount) {
			m.list(1, "t")
			for i := range 500 {
				if time.Sleep(m.roundTrip); !m.list(1, folder(i)) {
					t.Fatalf("folder %d was listed before the pause", i)
				}
			}
			m.asked(t, 8, 493)
		})
	})
}

func TestABatchServesOnlyWhoCannotKnowBetter(t *testing.T) {
	for name, fresh := range map[string]func(*mount) bool{
		"after a pause":  func(m *mount) bool { time.Sleep(maxPause); return m.list(1, folder(10)) },
		"a second time":  func(m *mount) bool { return m.list(1, folder(5)) },
		"another thread": func(m *mount) bool { return m.list(2, folder(10)) },
		"a later walk":   func(m *mount) bool { m.list(2, "t"); return m.list(2, folder(10)) },
		"after a change": func(m *mount) bool { m.changed = time.Now(); return m.list(1, folder(10)) },
		"after a later listing": func(m *mount) bool {
			m.list(1, "t")
			return m.list(1, folder(10))
		},
		"after a pause between two reads": func(m *mount) bool {
			time.Sleep(maxPause)
			m.Read(1)
			return m.list(1, folder(10))
		},
		"after a second": func(m *mount) bool {
			for range 1000 {
				time.Sleep(time.Millisecond)
				m.Read(1)
			}
			return m.list(1, folder(10))
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 200, 200, func(t *testing.T, m *mount) {
				m.walk(1, 10)
				if m.asked(t, 1, 1); !fresh(m) {
					t.Fatal("the listing is older than its call")
				}
			})
		})
	}
}

func TestNearAFastStoreAShortPauseCounts(t *testing.T) {
	simulate(t, 200, 200, func(t *testing.T, m *mount) {
		m.roundTrip = time.Millisecond
		m.walk(1, 10)
		m.asked(t, 1, 1)
		if time.Sleep(m.roundTrip); !m.list(1, folder(10)) {
			t.Fatal("the listing is older than the pause")
		}
	})
}

func TestWhereListingsMayBeOldPausesDoNotMatter(t *testing.T) {
	simulate(t, 20, 20, func(t *testing.T, m *mount) {
		m.mayBeOld = true
		m.list(0, "t")
		for i := range 20 {
			time.Sleep(m.roundTrip)
			m.list(0, folder(i))
		}
		m.asked(t, 1, 1)
	})
}

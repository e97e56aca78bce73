package dircache

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"s3mount.dev/fs/bucket"
)

// listingOf is a whole listing that is asked for now.
func listingOf(names ...string) bucket.Page {
	time.Sleep(time.Millisecond)
	page := bucket.Page{Self: bucket.Entry{Asked: time.Now()}, Began: time.Now(), Last: true}
	for _, name := range names {
		page.Children = append(page.Children, bucket.Child{Name: name, Entry: page.Self})
	}
	time.Sleep(time.Millisecond)
	return page
}

func TestTheCacheStaysWithinItsSizeAndEmptiesItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 20 * itemBytes
		c := New(size)
		var d *Dir
		for i := range 100 {
			d = c.NewDir()
			d.AddPage(listingOf("a", "b"), time.Minute)
			d.AddAbsent(fmt.Sprint(i), time.Now(), time.Minute)
			d.Change("a", false, time.Hour)
			if c.Used() > size {
				t.Fatalf("%d bytes are used", c.Used())
			}
		}
		if !d.Find("b").Found {
			t.Fatal("the latest page is gone")
		}
		time.Sleep(time.Minute + time.Second)
		if c.Used() > 0 {
			t.Fatalf("%d bytes outlast their TTL", c.Used())
		}
	})
}

func TestAPageNeverSpeaksOfANameThatChangedAfterItWasAskedFor(t *testing.T) {
	for _, expected := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			d, late := New(1<<20).NewDir(), listingOf("removed", "stays")
			d.Change("made", expected, time.Second)
			d.Change("removed", expected, time.Second)
			d.AddPage(late, time.Hour)
			d.AddAbsent("made", late.Began, time.Hour)
			if d.Find("stays").Found != expected {
				t.Fatalf("the page is kept: %t, want %t", !expected, expected)
			}
			// The second round is after the notes have expired.
			for range 2 {
				if d.Find("made").Absent || d.Find("removed").Found || d.Listing() != nil {
					t.Fatal("a change is hidden")
				}
				time.Sleep(time.Minute)
			}
			d.AddPage(listingOf("made"), time.Hour)
			if !d.Find("made").Found || !d.Find("removed").Absent || d.Listing() == nil {
				t.Fatal("a later page is not used")
			}
		})
	}
}

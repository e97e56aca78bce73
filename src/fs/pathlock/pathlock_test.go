package pathlock

import (
	"context"
	"testing"
)

func at(paths ...string) func() []string { return func() []string { return paths } }

// waits reports whether a lock would have to wait. It leaves the table as it was.
func waits(table *Table, mode Mode, path string) bool {
	l, earlier := table.enqueue(mode, at(path))
	l.Unlock()
	return len(earlier) > 0
}

func TestAnExclusiveLockCoversWhatIsBeneathIt(t *testing.T) {
	var table Table
	table.enqueue(Exclusive, at("a/b"))
	for path, want := range map[string]bool{"a/b": true, "a/b/c": true, "a": false, "a/bc": false, "a/c": false} {
		if got := waits(&table, Shared, path); got != want {
			t.Errorf("a shared lock of %q waits: %t, want %t", path, got, want)
		}
	}
	if !waits(&table, Exclusive, "a") {
		t.Error("the directory above could be moved")
	}
}

func TestReadersDoNotOvertakeAWaitingRename(t *testing.T) {
	var table Table
	table.enqueue(Shared, at("a/f"))
	if waits(&table, Shared, "a/f") {
		t.Fatal("a reader waits for a reader")
	}
	table.enqueue(Exclusive, at("a"))
	if !waits(&table, Shared, "a/f") {
		t.Fatal("a reader has overtaken the rename")
	}
}

func TestALockFollowsAPathThatMovedDuringItsWait(t *testing.T) {
	var table Table
	rename, _ := table.enqueue(Exclusive, at("old", "new"))
	resolved := make(chan []string)
	go func() {
		resolved <- []string{"old/f"}
		rename.Unlock()
		resolved <- []string{"new/f"}
		resolved <- []string{"new/f"}
	}()
	l, err := table.Lock(t.Context(), Shared, func() []string { return <-resolved })
	if err != nil || l.Paths[0] != "new/f" {
		t.Fatalf("got %+v, %v", l, err)
	}
}

func TestACancelledWaitHoldsNothing(t *testing.T) {
	var table Table
	held, _ := table.enqueue(Shared, at("a"))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := table.Lock(ctx, Exclusive, at("a")); err != context.Canceled {
		t.Fatalf("got %v", err)
	}
	held.Unlock()
	if waits(&table, Exclusive, "a") {
		t.Fatal("the path is still locked")
	}
}

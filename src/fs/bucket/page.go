package bucket

import (
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// PageSize is how many keys S3 lists at once.
const PageSize = 1000

// Child is a name in a directory, with what the listing said about it.
type Child struct {
	Name string
	Entry
}

// Page is what one request adds to a listing.
type Page struct {
	// Children are sorted by name.
	Children []Child
	// Empty is true if S3 listed no key at all, not even one that is not shown.
	Empty bool
	// Self describes the listed directory, if this is the first page and not empty.
	Self Entry
	// ForeignMarkers is true if another tool's marker is among the keys.
	ForeignMarkers bool
	// Prefix is the directory's key. The page speaks only of names beyond After, and of all of them if it is the Last.
	Prefix, After string
	Last          bool
	// Began is when the listing's first page was asked for, and Number counts from that one.
	Began  time.Time
	Number int
}

// End is the last name that the page shows.
func (p *Page) End() string {
	if len(p.Children) == 0 {
		return ""
	}
	return p.Children[len(p.Children)-1].Name
}

// Spans reports whether a name lies within the part of the directory that the page shows.
func (p *Page) Spans(name string) bool { return name > p.After && (p.Last || name <= p.End()) }

// Find returns the entry of a name that the page spans.
func (p *Page) Find(name string) (e Entry, found bool) {
	i, found := slices.BinarySearchFunc(p.Children, name, func(c Child, name string) int { return strings.Compare(c.Name, name) })
	if found {
		e = p.Children[i].Entry
	}
	return e, found
}

// RulesOut reports whether a name that Find lacks does not exist. For that, the page has to span each key that could stand for
// it, of which a folder marker is the last. Such a marker is not listed under its own name.
func (p *Page) RulesOut(name string) bool {
	return p.Spans(name) && p.Spans(name+folderSuffix) && !strings.HasSuffix(name, folderSuffix)
}

// Before returns a name that sorts shortly before another, for a listing to begin with that one. It may be empty.
func Before(name string) string {
	last, size := utf8.DecodeLastRuneInString(name)
	stem := name[:len(name)-size]
	// Before "0" comes the slash, which some stores would take for a directory.
	if last > '0' && last <= '~' {
		return stem + string(last-1) + "~"
	}
	return stem
}

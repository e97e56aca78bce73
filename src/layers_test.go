// Package layers holds the tests of which Go package may depend on which. Test files may import anything.
package layers

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "s3mount.dev/"

// list returns the lines that `go list` prints.
func list(t *testing.T, args ...string) []string {
	t.Helper()
	out, err := exec.Command("go", append([]string{"list"}, args...)...).Output()
	if err != nil {
		t.Fatalf("go list %v: %v", args, err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func TestEachLibraryStaysBehindItsPackage(t *testing.T) {
	packages := list(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	for library, want := range map[string][]string{
		"github.com/hanwen/go-fuse/":            {"fs/kernel"},
		"github.com/aws/aws-sdk-go-v2/service/": {"fs/fstest", "fs/store"},
	} {
		var importers []string
		for _, line := range packages {
			if name, imports, _ := strings.Cut(line, " "); strings.Contains(imports, library) {
				importers = append(importers, strings.TrimPrefix(name, module))
			}
		}
		if !slices.Equal(importers, want) {
			t.Errorf("%s is imported by %v, and should be by %v alone", library, importers, want)
		}
	}
}

// The mounter is privileged, so it stays small: it holds neither the file system nor an S3 client.
func TestTheMounterLinksNeitherTheEngineNorTheSDK(t *testing.T) {
	for _, name := range list(t, "-deps", "./mounter/cmd/...") {
		for _, forbidden := range []string{module + "fs/", "github.com/aws/", "github.com/hanwen/go-fuse/"} {
			if strings.HasPrefix(name, forbidden) {
				t.Errorf("the mounter links %s", name)
			}
		}
	}
}

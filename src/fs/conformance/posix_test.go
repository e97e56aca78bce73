package conformance

import (
	"maps"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

// leftOut gives each case the limit in docs/reference/file-system.md that rules it out.
var leftOut = map[string]string{
	"FileBasic":           "chmod changes nothing",
	"FcntlFlockLocksFile": "locks are the kernel's, so those of one process never conflict, as on a local disk",
	"Link":                "links give EPERM",
	"LinkUnlinkRename":    "links give EPERM",
	"OpenSymlinkRace":     "links give EPERM",
	"SetattrSymlink":      "links give EPERM",
	"SymlinkReadlink":     "links give EPERM",
	"Tmpfile":             "O_TMPFILE gives EOPNOTSUPP",
	"XAttr":               "extended attributes give EOPNOTSUPP",
	"XAttrLarge":          "extended attributes give EOPNOTSUPP",
}

func TestPOSIXSuite(t *testing.T) {
	for name := range leftOut {
		if posixtest.All[name] == nil {
			t.Errorf("the suite has no case %s to leave out", name)
		}
	}
	bucket, e := fstest.NewBucket(t), fstest.NewEngine(t, engine.Limits{})
	for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
		if leftOut[name] != "" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			settings := bucket.Settings()
			settings.Prefix += name + "/"
			posixtest.All[name](t, fstest.NewMount(t, e, settings).Dir)
		})
	}
}

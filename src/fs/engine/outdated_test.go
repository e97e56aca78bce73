package engine_test

import (
	"os"
	"syscall"
	"testing"

	"s3mount.dev/fs/engine"
)

func TestARefreshReachesAFileThatWasOpenOnceItIsClosed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.put("f", "one")
	f := r.open("f", os.O_RDONLY)
	r.put("f", "a longer one")
	r.update(func(s *engine.Settings) { s.Refresh = "now" })
	_, err := f.Stat()
	must(t, err)
	must(t, f.Close())
	eventually(t, "stat shows the new size", func() bool { return r.size("f") == 12 })
}

func TestNewCredentialsAreShownNoRememberedListing(t *testing.T) {
	t.Parallel()
	r := newRig(t, opensAfterTTL)
	r.put("f", "one")
	r.lists("", "f")
	r.update(func(s *engine.Settings) {
		s.Credentials = &engine.Credentials{AccessKeyID: "wrong", SecretAccessKey: "wrong"}
	})
	_, err := os.ReadDir(r.Dir)
	fails(t, err, syscall.EACCES)
}

package mounter_test

import (
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestANoexecDataDirMakesTheMounterNotReady(t *testing.T) {
	n := newMetered(t)
	answers := func(status int, words string) {
		t.Helper()
		eventually(t, "/readyz says "+words, func() bool {
			response, err := http.Get(strings.Replace(n.url, "metrics", "readyz", 1))
			if err != nil {
				return false
			}
			defer response.Body.Close()
			body, _ := io.ReadAll(response.Body)
			return response.StatusCode == status && strings.Contains(string(body), words)
		})
	}
	check(t, os.RemoveAll(n.path("engines")))
	answers(http.StatusOK, "ok")
	check(t, unix.Mount("", n.dir, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_NOEXEC, ""))
	answers(http.StatusServiceUnavailable, "dataDir")
	check(t, os.Mkdir(n.path("engines"), 0o755))
	answers(http.StatusServiceUnavailable, "dataDir")

	state := n.newPod("pod").put(newBucket(t).mount("data", "")).Mounts[0]
	equal(t, state.Message, state.State == "failed" && strings.Contains(state.Message, "dataDir"), true)
}

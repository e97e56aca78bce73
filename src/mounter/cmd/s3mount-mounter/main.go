// Command s3mount-mounter makes the mounts of one node for the agent. See docs/internals/node-protocol.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"s3mount.dev/mounter"
	"s3mount.dev/mounter/cachedir"
)

// version counts changes to the mounter, not releases: a release that leaves it alone must not roll it.
const version = "2"

// graceVariable gives the time from SIGTERM to SIGKILL.
const graceVariable = "TERMINATION_GRACE_PERIOD_SECONDS"

func main() {
	slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stderr, nil)))
	if err := run(); err != nil {
		slog.Error("the mounter cannot run", "error", err)
		os.Exit(1)
	}
}

func run() error {
	config := mounter.Config{Version: version}
	socket := flag.String("socket", "/run/s3mount/mounter/mounter.sock", "Unix socket on which to serve the agent")
	flag.StringVar(&config.PodsDir, "pods-dir", "/var/lib/kubelet/pods", "kubelet's pods directory, at the path that kubelet uses")
	flag.StringVar(&config.SpoolDir, "spool-dir", "/var/lib/s3mount/spool", "directory for files on their way to S3")
	flag.StringVar(&config.EngineDir, "engine-dir", "/var/lib/s3mount/engines", "directory of engine binaries")
	// The chart sets these two by their variables, which an older mounter ignores.
	flag.StringVar(&config.CacheDir, "cache-dir", os.Getenv("DISK_CACHE_DIR"), "directory for the disk cache (default DISK_CACHE_DIR, or no cache)")
	cacheSize := flag.String("cache-mib", cmp.Or(os.Getenv("DISK_CACHE_MIB"), strconv.Itoa(cachedir.DefaultBytes>>20)), "size of the disk cache in MiB, also set by DISK_CACHE_MIB")
	healthPort := flag.Int("health-port", 0, "TCP port for /healthz, /readyz and /metrics (default none)")
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; see --help", flag.Arg(0))
	}
	cacheMiB, err := strconv.ParseInt(*cacheSize, 10, 32)
	if err != nil || cacheMiB < cachedir.MinBytes>>20 {
		return fmt.Errorf("--cache-mib or DISK_CACHE_MIB must be a whole number from %d up, not %q", cachedir.MinBytes>>20, *cacheSize)
	}
	// The socket's directory is in /run, a tmpfs that outlives the mounter and that only root can enter.
	config.CacheBytes, config.CacheKeyDir = cacheMiB<<20, filepath.Join(filepath.Dir(*socket), "cache-keys")
	// It is no flag, because a chart may run an older mounter, which would refuse one.
	graceSeconds, err := strconv.ParseUint(cmp.Or(os.Getenv(graceVariable), "30"), 10, 31)
	if err != nil {
		return fmt.Errorf("%s must be a whole number: %w", graceVariable, err)
	}
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM, syscall.SIGINT)

	// This fails while another mounter runs, so a socket found afterwards is a stale one.
	node, err := mounter.New(config)
	if err != nil {
		return err
	}
	listener, err := listenPrivately(*socket)
	if err != nil {
		return err
	}
	defer listener.Close()

	failed := make(chan error, 2)
	server := &http.Server{Handler: node.Handler()}
	go func() { failed <- server.Serve(listener) }()
	if *healthPort != 0 {
		go func() { failed <- serveHealth(*healthPort, node) }()
	}
	slog.Info("mounter ready", "version", version, "socket", *socket)
	select {
	case err := <-failed:
		return err
	case <-stop:
	}
	node.Stop(time.Duration(graceSeconds) * time.Second)
	// The last answers and notices should reach the agent, unless it has stopped reading.
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = server.Shutdown(ctx)
	return nil
}

func listenPrivately(socket string) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(socket), 0o700); err != nil {
		return nil, err
	}
	if err := os.Remove(socket); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	// A chmod after binding would leave a moment in which others could connect.
	defer syscall.Umask(syscall.Umask(0o177))
	return net.Listen("unix", socket)
}

func serveHealth(port int, node *mounter.Node) error {
	mux := http.NewServeMux()
	ok := func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }
	mux.Handle("GET /metrics", node.Metrics())
	mux.HandleFunc("GET /healthz", ok)
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := node.Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		ok(w, r)
	})
	server := &http.Server{Addr: ":" + strconv.Itoa(port), Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	return server.ListenAndServe()
}

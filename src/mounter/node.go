package mounter

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/cachedir"
)

// Config says where things lie on the node.
type Config struct {
	PodsDir, SpoolDir, EngineDir string
	// CacheDir is empty if the node has no disk cache. CacheKeyDir is used only if it is in a tmpfs.
	CacheDir, CacheKeyDir string
	CacheBytes            int64
	// Version is told to agents.
	Version string
}

// Node holds the volumes of one node. It lasts as long as the process.
type Node struct {
	config  Config
	podsFD  int
	fuse    *fuseControl
	spools  *spools
	events  *events
	disk    *diskBudget
	memory  *memoryBudget
	cache   *cachedir.Cache // nil if the node has none
	metrics *metrics
	// engineNS is the mount namespace of the engines, and emptyNS one with no volume in it.
	engineNS, emptyNS namespace

	mu       sync.Mutex
	stopping bool
	volumes  map[string]*volume
}

var errConflict = errors.New("a volume keeps one id and one target")

// New takes charge of the node. It needs root with CAP_SYS_ADMIN.
func New(config Config) (*Node, error) {
	for _, dir := range []*string{&config.PodsDir, &config.SpoolDir, &config.EngineDir} {
		if !filepath.IsAbs(*dir) {
			return nil, fmt.Errorf("directory %q must be an absolute path", *dir)
		}
		*dir = filepath.Clean(*dir)
	}
	// Directories get exactly the modes that this package names.
	unix.Umask(0o022)
	n := &Node{config: config, events: &events{listeners: map[chan any]bool{}}, volumes: map[string]*volume{}}
	n.disk = &diskBudget{dir: config.SpoolDir}
	n.memory = &memoryBudget{held: map[int]int64{}}
	n.metrics = newMetrics(n.disk, n.cacheStats)
	var err error
	if n.podsFD, err = unix.Open(config.PodsDir, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err != nil {
		return nil, fmt.Errorf("open kubelet's pods directory %s: %w", config.PodsDir, err)
	}
	if stat, err := statCached(n.podsFD); err != nil || stat.Mask&unix.STATX_MNT_ID == 0 {
		return nil, errors.New("the kernel does not report mount ids; the mounter needs Linux 5.8 or later")
	}
	if n.fuse, err = openFuseControl(); err != nil {
		return nil, fmt.Errorf("mount fusectl, which takes a privileged container and a kernel with FUSE: %w", err)
	}
	if n.spools, err = openSpools(config.SpoolDir); err != nil {
		return nil, err
	}
	// Only now is it certain that no other mounter is running.
	if n.cache, err = openDiskCache(config); err != nil {
		return nil, err
	}
	n.disk.cache = n.cache
	if n.engineNS, err = newEngineNamespace(config.PodsDir); err != nil {
		return nil, err
	}
	if n.emptyNS, err = newEmptyNamespace(); err != nil {
		return nil, err
	}
	warnOfMemoryLimit()
	if err := n.checkEngineDir(); err != nil {
		slog.Error("the mounter is not ready", "error", err)
	}
	return n, nil
}

func (n *Node) put(id string, target targetPath, spec VolumeSpec) (VolumeState, error) {
	v, err := n.lockVolume(id, target)
	if err != nil {
		return VolumeState{}, err
	}
	defer v.mu.Unlock()
	if limits, err := spec.nodeLimits(); err == nil {
		n.disk.setLimits(limits)
		n.memory.setLimit(limits.NodeMemoryBytes)
	}
	wasHealing := v.healing.needed
	err = v.apply(spec)
	if v.slots == nil {
		// It never got as far as applying a spec, so there is nothing to keep.
		n.forget(v)
		return VolumeState{}, err
	}
	state := v.state()
	if wasHealing && !v.healing.needed {
		// The event that told of the failure may reach the agent after this answer does.
		n.events.state(state)
	}
	v.planHealing(maxDelayAfterFailure)
	return state, err
}

func (n *Node) delete(id string, target targetPath) error {
	v, err := n.lockVolume(id, target)
	if err != nil {
		return err
	}
	defer v.mu.Unlock()
	defer n.forget(v)
	return v.remove()
}

// lockVolume finds or makes the volume, and returns it locked. It waits for that volume alone.
func (n *Node) lockVolume(id string, target targetPath) (*volume, error) {
	for {
		v, err := n.findVolume(id, target)
		if err != nil {
			return nil, err
		}
		v.mu.Lock()
		if !v.deleted {
			return v, nil
		}
		v.mu.Unlock()
	}
}

func (n *Node) findVolume(id string, target targetPath) (*volume, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stopping {
		return nil, errStopping
	}
	for _, v := range n.volumes {
		if (v.id == id) != (v.target == target) {
			return nil, fmt.Errorf("volume %s is published in %s, and %w", v.id, v.target.parent(), errConflict)
		}
	}
	if n.volumes[id] == nil {
		n.volumes[id] = &volume{node: n, id: id, target: target, log: slog.With("volume", id, "podUid", target.podUID)}
	}
	return n.volumes[id], nil
}

func (n *Node) forget(v *volume) {
	v.deleted = true
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.volumes, v.id)
}

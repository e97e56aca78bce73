// Package mounter makes every mount on a node, and starts and heals the engines behind them.
// docs/node-protocol.md describes its API.
package mounter

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// Config says where things lie on the node.
type Config struct {
	PodsDir, SpoolDir, EngineDir string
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
	budget  *budget
	memory  *memoryBudget
	metrics *metrics
	// engineView is the mount namespace of the engines, and elsewhere one with no volume in it.
	engineView, elsewhere namespace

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
	n.budget = &budget{dir: config.SpoolDir}
	n.memory = &memoryBudget{held: map[int]int64{}}
	n.metrics = newMetrics(n.budget)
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
	if n.engineView, err = newEngineView(config.PodsDir); err != nil {
		return nil, err
	}
	if n.elsewhere, err = newEmptyNamespace(); err != nil {
		return nil, err
	}
	warnOfMemoryLimit()
	if err := n.checkEngineDir(); err != nil {
		slog.Error("the mounter is not ready", "error", err)
	}
	return n, nil
}

func (n *Node) put(id string, where target, table Table) (State, error) {
	v, err := n.lockVolume(id, where)
	if err != nil {
		return State{}, err
	}
	defer v.mu.Unlock()
	if limits, err := table.nodeLimits(); err == nil {
		n.budget.setLimits(limits)
		n.memory.setLimit(limits.NodeMemoryBytes)
	}
	wasHealing := v.healing.needed
	err = v.apply(table)
	if v.slots == nil {
		// It never got as far as a table, so there is nothing to keep.
		n.forget(v)
		return State{}, err
	}
	state := v.state()
	if wasHealing && !v.healing.needed {
		// The event that told of the failure may reach the agent after this answer does.
		n.events.state(state)
	}
	v.planHealing(maxDelayAfterFailure)
	return state, err
}

func (n *Node) delete(id string, where target) error {
	v, err := n.lockVolume(id, where)
	if err != nil {
		return err
	}
	defer v.mu.Unlock()
	defer n.forget(v)
	return v.remove()
}

// lockVolume finds or makes the volume, and returns it locked. It waits for that volume alone.
func (n *Node) lockVolume(id string, where target) (*volume, error) {
	for {
		v, err := n.findVolume(id, where)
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

func (n *Node) findVolume(id string, where target) (*volume, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stopping {
		return nil, errStopping
	}
	for _, v := range n.volumes {
		if (v.id == id) != (v.where == where) {
			return nil, fmt.Errorf("volume %s is published in %s, and %w", v.id, v.where.parent(), errConflict)
		}
	}
	if n.volumes[id] == nil {
		n.volumes[id] = &volume{node: n, id: id, where: where, log: slog.With("volume", id, "podUid", where.podUID)}
	}
	return n.volumes[id], nil
}

func (n *Node) forget(v *volume) {
	v.deleted = true
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.volumes, v.id)
}

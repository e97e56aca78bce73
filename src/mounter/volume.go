package mounter

import (
	"cmp"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"s3mount.dev/mounter/link"
)

// volume is one pod's tmpfs, mounts and engine. Its lock is held for the whole of a change.
type volume struct {
	node   *Node
	id     string
	target targetPath
	log    *slog.Logger

	mu      sync.Mutex
	deleted bool
	spec    VolumeSpec
	slots   map[string]*slot
	engine  *engine
	healing healing
}

// slot is the state of one mount path of a volume.
type slot struct {
	// accepted is the last spec of the mount that an engine took. It outlives a refused edit.
	accepted *MountSpec
	conn     *connection
	// problem says why the mount's latest spec is not in force.
	problem string
}

func (v *volume) grace() time.Duration { return time.Duration(v.spec.GraceSeconds) * time.Second }

func (v *volume) state() VolumeState {
	state := VolumeState{ID: v.id, Revision: v.spec.Revision, Mounts: []MountState{}}
	if v.engine != nil {
		state.Engine = filepath.Base(v.engine.cmd.Path)
	}
	for _, m := range v.spec.Mounts {
		entry := MountState{Path: m.Path, ID: m.ID, State: "mounted"}
		if problem := v.slots[m.Path].problem; problem != "" {
			entry.State, entry.Message = "failed", problem
		}
		state.Mounts = append(state.Mounts, entry)
	}
	return state
}

// apply brings the volume to spec. An error concerns the whole volume; what fails for one mount
// is that slot's problem.
func (v *volume) apply(spec VolumeSpec) error {
	v.noteLosses()
	root, err := openTmpfs(v.node.podsFD, v.target, v.node.emptyNS)
	if err != nil {
		return err
	}
	defer root.close()
	stacks, err := root.stacks()
	if err != nil {
		return err
	}
	if spec.ReadOnly {
		if err := root.makeReadOnly(); err != nil {
			return err
		}
	}
	v.noteEarlierMounter(stacks)
	v.spec = spec

	// Removals come first: they free paths for new mounts, and must not wait for the engine.
	err = v.removeUnwanted(root, stacks)
	if engineErr := v.serveWanted(root, stacks); engineErr != nil {
		v.engine = nil
		for _, s := range v.slots {
			if s.conn != nil {
				v.healing.cause = engineErr.Error()
			}
			s.conn, s.problem = nil, engineErr.Error()
		}
		v.healing.needed = len(v.slots) > 0
	}
	for name, s := range v.slots {
		if s.problem == "" {
			continue
		}
		v.log.Warn("mount failed", "path", name, "problem", s.problem)
		if len(stacks[name]) == 0 {
			if err := v.node.fuse.block(root, name); err != nil {
				v.log.Error("cannot block the path of a failed mount", "path", name, "error", err)
			}
		}
	}
	v.stopIdleEngine()
	return err
}

func (v *volume) removeUnwanted(root tmpfs, stacks map[string][]uint64) error {
	wanted := map[string]*slot{}
	for _, m := range v.spec.Mounts {
		wanted[m.Path] = cmp.Or(v.slots[m.Path], &slot{})
	}
	for name, s := range v.slots {
		// A mount that someone else unmounted or covered is made again.
		stack := stacks[name]
		if s.conn != nil && (wanted[name] == nil || len(stack) == 0 || stack[len(stack)-1] != s.conn.device) {
			v.retire(s)
		}
	}
	v.slots = wanted
	var err error
	for name := range stacks {
		if wanted[name] == nil {
			err = errors.Join(err, root.remove(name))
		}
	}
	return err
}

// retire leaves the slot's connection out of the engine's next request, which makes the engine drain
// it. The timer takes access away even if the engine never reports back.
func (v *volume) retire(s *slot) {
	engine, key := v.engine, s.conn.key
	time.AfterFunc(v.grace()+cleanupTime, func() { engine.abort(key) })
	s.conn = nil
}

// serveWanted has the engine serve the spec. An error means that there is no engine.
func (v *volume) serveWanted(root tmpfs, stacks map[string][]uint64) (err error) {
	v.healing.needed = false
	if v.engine == nil {
		if len(v.spec.Mounts) == 0 {
			return nil
		}
		binary := filepath.Join(v.node.config.EngineDir, v.spec.Engine)
		if v.engine, err = v.node.startEngine(binary, v.target.podUID, v); err != nil {
			return err
		}
	}
	v.engine.cache.allow(v.spec.NamespaceUID)
	mounts, err := v.acceptableMounts()
	if err != nil {
		return err
	}

	request := link.Request{Limits: v.spec.Limits, GraceSeconds: v.spec.GraceSeconds}
	for _, m := range mounts {
		s := v.slots[m.Path]
		entry := link.Mount{Path: m.Path, Settings: m.Settings, New: s.needsConnection(m)}
		if entry.New {
			working := s.conn != nil
			if working {
				v.retire(s)
			}
			if s.conn, entry.FD, err = v.node.fuse.connect(root, m.Path, len(stacks[m.Path]), working); err != nil {
				s.problem, v.healing.needed = err.Error(), true
				continue
			}
			defer unix.Close(entry.FD)
			stacks[m.Path] = append(stacks[m.Path], s.conn.device)
			v.engine.add(s.conn, s3Mount{m.Namespace, m.Name})
		}
		entry.Key = s.conn.key
		request.Mounts = append(request.Mounts, entry)
	}
	reply, err := v.engine.ask(request)
	if err != nil {
		return err
	}
	refused := reply.Refused

	for _, m := range mounts {
		s := v.slots[m.Path]
		if problem := refused[m.Path]; problem != "" {
			s.problem = problem
		} else if s.conn != nil {
			s.accepted = &m
		}
	}
	for _, entry := range request.Mounts {
		if entry.New && refused[entry.Path] != "" {
			v.engine.abort(entry.Key)
			v.slots[entry.Path].conn, v.healing.needed = nil, true
		} else if entry.New {
			if err := raiseReadAhead(v.slots[entry.Path].conn.device); err != nil {
				v.log.Warn("cannot raise the kernel's read-ahead, so reads take more CPU", "path", entry.Path, "error", err)
			}
		}
	}
	return nil
}

func (s *slot) needsConnection(m MountSpec) bool { return s.conn == nil || s.accepted.ID != m.ID }

// acceptableMounts asks the engine about new settings before anything is mounted for them, so that
// a bad edit takes no working mount away. A refused mount keeps its last accepted spec, if any.
func (v *volume) acceptableMounts() ([]MountSpec, error) {
	request := link.Request{CheckOnly: true, Limits: v.spec.Limits, GraceSeconds: v.spec.GraceSeconds}
	for _, m := range v.spec.Mounts {
		if v.slots[m.Path].needsConnection(m) {
			request.Mounts = append(request.Mounts, link.Mount{Path: m.Path, Settings: m.Settings})
		}
	}
	reply, err := v.engine.ask(request)
	if err != nil {
		return nil, err
	}
	mounts := make([]MountSpec, 0, len(v.spec.Mounts))
	for _, m := range v.spec.Mounts {
		s := v.slots[m.Path]
		if s.problem = reply.Refused[m.Path]; s.problem == "" {
			mounts = append(mounts, m)
		} else if s.accepted != nil {
			mounts = append(mounts, *s.accepted)
		}
	}
	return mounts, nil
}

func (v *volume) stopIdleEngine() {
	if v.engine != nil && v.engine.idle() {
		v.engine.stop(0)
		v.noteLosses()
	}
}

// remove detaches everything before it waits for pending uploads, so that no new ones begin.
func (v *volume) remove() error {
	err := removeTmpfs(v.node.podsFD, v.target)
	if v.engine != nil {
		v.engine.stop(v.grace())
	}
	return err
}

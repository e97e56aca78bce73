package mounter

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"regexp"
	"strings"
	"unicode"
)

const (
	maxMounts           = 256
	maxPathBytes        = 1024
	maxNameBytes        = 255
	maxDiskFloorPercent = 90
	maxGraceSeconds     = 600
	defaultGraceSeconds = 30
)

// VolumeSpec is the whole desired state of one pod's volume, as the agent sends it.
type VolumeSpec struct {
	Revision     string          `json:"revision"`
	PodUID       string          `json:"podUid"`
	Target       string          `json:"target"`
	Engine       string          `json:"engine"`
	Limits       json.RawMessage `json:"limits,omitempty"`
	GraceSeconds int             `json:"graceSeconds"`
	Mounts       []MountSpec     `json:"mounts"`
	// NamespaceUID names the folder of the disk cache that the pod's engine may have. It is optional.
	NamespaceUID string `json:"namespaceUid,omitempty"`
	// ReadOnly is for a volume that will never have a mount, and that its pod could otherwise write to.
	ReadOnly bool `json:"readOnly,omitempty"`
}

// MountSpec is one FUSE mount that a volume should have. Settings hold credentials: never log them.
type MountSpec struct {
	Path string `json:"path"`
	ID   string `json:"id"`
	// Namespace and Name are the S3Mount's, for metrics.
	Namespace string          `json:"namespace,omitempty"`
	Name      string          `json:"name,omitempty"`
	Settings  json.RawMessage `json:"settings"`
}

// VolumeState is the answer to a VolumeSpec: it says how much of it is in force.
type VolumeState struct {
	ID       string `json:"id"`
	Revision string `json:"revision"`
	// Engine is the binary that is running, which may be older than the spec's.
	Engine string       `json:"engine,omitempty"`
	Mounts []MountState `json:"mounts"`
}

// MountState is the state of one mount: "mounted", or "failed" with a message.
type MountState struct {
	Path    string `json:"path"`
	ID      string `json:"id"`
	State   string `json:"state"`
	Message string `json:"message,omitempty"`
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9._-]{1,128}$`)

func checkName(field, name string) error {
	if !namePattern.MatchString(name) || name == "." || name == ".." {
		return fmt.Errorf("%s %.140q must be a name of 1 to 128 letters, digits, dots, dashes and underscores", field, name)
	}
	return nil
}

// targetPath is where kubelet wants a volume, relative to the pods directory.
type targetPath struct{ podUID, volumeName string }

func (t targetPath) parent() string {
	return path.Join(t.podUID, "volumes", "kubernetes.io~csi", t.volumeName)
}

const targetName = "mount"

func parseTarget(podsDir, full string) (targetPath, error) {
	if parts := strings.Split(strings.TrimPrefix(full, podsDir+"/"), "/"); len(parts) == 5 {
		t := targetPath{podUID: parts[0], volumeName: parts[3]}
		if checkName("pod", t.podUID) == nil && checkName("volume", t.volumeName) == nil &&
			full == path.Join(podsDir, t.parent(), targetName) {
			return t, nil
		}
	}
	return targetPath{}, fmt.Errorf("target %.400q must be %s/POD-UID/volumes/kubernetes.io~csi/NAME/mount; "+
		"check that the mounter's --pods-dir is kubelet's", full, podsDir)
}

func (s VolumeSpec) check(t targetPath) error {
	if s.PodUID != t.podUID {
		return fmt.Errorf("podUid %.140q must be that of the target, %s", s.PodUID, t.podUID)
	}
	if err := checkName("engine", s.Engine); err != nil {
		return err
	}
	if err := checkName("namespaceUid", s.NamespaceUID); err != nil && s.NamespaceUID != "" {
		return err
	}
	if s.GraceSeconds < 0 || s.GraceSeconds > maxGraceSeconds {
		return fmt.Errorf("graceSeconds must be from 0 to %d", maxGraceSeconds)
	}
	if _, err := s.nodeLimits(); err != nil {
		return err
	}
	if s.Mounts == nil {
		return fmt.Errorf("mounts is missing; send [] to remove every mount")
	}
	if len(s.Mounts) > maxMounts {
		return fmt.Errorf("a pod can have at most %d mounts, not %d", maxMounts, len(s.Mounts))
	}
	paths := map[string]bool{}
	for _, m := range s.Mounts {
		if err := m.check(); err != nil {
			return err
		}
		if paths[m.Path] {
			return fmt.Errorf("path %q is given twice", m.Path)
		}
		paths[m.Path] = true
	}
	for _, m := range s.Mounts {
		for parent := path.Dir(m.Path); parent != "."; parent = path.Dir(parent) {
			if paths[parent] {
				return fmt.Errorf("path %q lies inside the mount %q; move one of them", m.Path, parent)
			}
		}
	}
	return nil
}

func (s VolumeSpec) nodeLimits() (nodeLimits, error) {
	limits := nodeLimits{DiskFloorPercent: defaultDiskFloorPercent}
	if s.Limits != nil && (json.Unmarshal(s.Limits, &limits) != nil || limits.NodeSpoolBytes < 0 || limits.NodeMemoryBytes < 0 ||
		limits.DiskFloorPercent < 0 || limits.DiskFloorPercent > maxDiskFloorPercent) {
		return limits, fmt.Errorf("limits must be an object, its nodeSpoolBytes and nodeMemoryBytes whole numbers from 0 up, and its diskFloorPercent one from 0 to %d",
			maxDiskFloorPercent)
	}
	return limits, nil
}

func (m MountSpec) check() error {
	if len(m.Path) > maxPathBytes {
		return fmt.Errorf("path %.60q... is longer than %d bytes", m.Path, maxPathBytes)
	}
	for name := range strings.SplitSeq(m.Path, "/") {
		if name == "" || name == "." || name == ".." || len(name) > maxNameBytes || strings.ContainsFunc(name, unicode.IsControl) {
			return fmt.Errorf(`path %q must be relative, and made of names of 1 to %d bytes, without ".", ".." or control characters`,
				m.Path, maxNameBytes)
		}
	}
	switch {
	case m.Path[0] == '.':
		return fmt.Errorf("path %q starts with a dot, which is reserved for the agent's files", m.Path)
	case m.ID == "":
		return fmt.Errorf("mount %q needs an id", m.Path)
	case len(m.Namespace) > maxNameBytes || len(m.Name) > maxNameBytes:
		return fmt.Errorf("the namespace and name of mount %q can have at most %d bytes each", m.Path, maxNameBytes)
	case !bytes.HasPrefix(m.Settings, []byte("{")):
		return fmt.Errorf("mount %q needs an object as its settings", m.Path)
	}
	return nil
}

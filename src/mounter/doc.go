// Package mounter is the one privileged program of s3mount. One runs on each node, as root in a
// privileged container. The agent sends it a VolumeSpec for each pod, and it makes that pod's FUSE
// mounts and starts the unprivileged engine that serves them. All of its code is in this folder.
// docs/internals/node-protocol.md describes its API.
//
// # What it does
//
// It mounts a tmpfs on a CSI volume's target in kubelet's pods directory, and FUSE connections
// inside that tmpfs. It runs programs from the engine directory, each under a uid of its own, with
// no capabilities. It reads /proc to tell an engine whether a thread that the engine names is dying,
// or still has one of that engine's files open. It keeps the node's disk cache: it hands each engine
// the folder and the key of its pod's namespace, and evicts, but reads no block.
//
// It opens no network connection, has no Kubernetes client, and links neither the AWS SDK nor a
// FUSE library. Credentials pass through it inside a mount's settings, which it keeps in memory
// and never logs. Its only TCP port, for probes and metrics, changes nothing.
//
// # What it trusts
//
//   - Whoever can open its Unix socket, which has mode 0600 and is meant for the agent. The API has
//     no other authentication. Such a caller can change the mounts of any pod on the node, but
//     spec.go refuses a target, a mount path or an engine's name that leads anywhere else.
//   - The programs in the engine directory, which the agent puts there, with the credentials and the
//     files of the pods that they serve, but not with any privilege.
//   - Not a running engine, which parses what pods and S3 send. Its messages are limited in size
//     (package link), it can name only its own connections, and it is killed when it hangs.
//   - Not the contents of a volume. Paths in the pods directory are opened with openat2, which
//     follows no symbolic link, and are never removed recursively.
//   - Not the contents of the disk cache, where engines can put anything.
//
// # Where the privileged calls are
//
//	tmpfs.go      mount(2) of the tmpfs, umount2, and making and removing mount points
//	staging.go    renames of mount points
//	fuse.go       mount(2) of FUSE, /dev/fuse (which ready.go only opens and closes), and fusectl to abort connections
//	namespace.go  unshare and setns
//	read_ahead.go a private sysfs, to set each mount's read_ahead_kb
//	confine.go    the engine's uid, namespaces and capabilities
//	spools.go     chown and removal of the engines' spool directories
//	engine.go     killing an engine
//	cachedir/     removing what engines have written in the disk cache
//	caller/       reading the status and the descriptors of the node's processes in /proc
//
// To follow a request, read api.go, spec.go, and then apply in volume.go.
package mounter

// @ts-check
import { existsSync } from 'node:fs'
import { isOnPath, probe } from './probe.mjs'

/**
 * Debian packages, each with what shows that it is there: a program, an absolute path, or a command that succeeds.
 * @typedef {Record<string, string | string[]>} Packages
 */

/** Every Debian package that a script installs, by what it is for. */
export const PACKAGES = {
  bench: { s3fs: 's3fs' },
  download: { curl: 'curl' },
  fileSystemTests: { git: 'git', rsync: 'rsync', sqlite3: 'sqlite3' },
  germanErrors: { 'libc-l10n': '/usr/share/locale/de/LC_MESSAGES/libc.mo' },
  fuse: { fuse3: 'fusermount3' },
  images: { buildah: 'buildah' },
  java: { 'default-jdk-headless': 'javac', maven: 'mvn' },
  node: {
    buildah: 'buildah',
    'ca-certificates': '/etc/ssl/certs/ca-certificates.crt',
    containerd: 'containerd',
    'containernetworking-plugins': '/usr/lib/cni/bridge',
    iproute2: 'ip',
    iptables: 'iptables',
    nftables: 'nft',
    runc: 'runc',
    tini: 'tini',
  },
  python: { python3: 'python3', 'python3-venv': ['python3', '-c', 'import ensurepip'] },
  raceDetector: { gcc: 'gcc', 'libc6-dev': '/usr/include/stdlib.h' },
  store: { openssl: 'openssl', 'util-linux': 'setpriv' },
  virtualMachine: {
    e2fsprogs: 'mkfs.ext4',
    kmod: 'depmod',
    'qemu-system-x86': 'qemu-system-x86_64',
    systemd: '/lib/systemd/systemd',
  },
}

/** @param {string | string[]} evidence */
async function isThere(evidence) {
  if (typeof evidence === 'string') return evidence.startsWith('/') ? existsSync(evidence) : isOnPath(evidence)
  const { ok, isLate } = await probe(evidence)
  // A busy machine is no reason to install anything.
  return ok || isLate
}

/**
 * @param {Packages[]} groups
 * @returns {Promise<string[]>}
 */
export async function missingPackages(groups) {
  const wanted = new Map(groups.flatMap((group) => Object.entries(group)))
  const found = await Promise.all([...wanted.values()].map(isThere))
  return [...wanted.keys()].filter((_, index) => !found[index]).sort()
}

/**
 * Why these packages cannot be installed, if they cannot.
 * @param {string[]} packages
 * @param {{ hasApt: boolean, isRoot: boolean }} machine
 */
export function cannotInstall(packages, { hasApt, isRoot }) {
  const names = packages.join(' ')
  if (packages.length === 0 || (hasApt && isRoot)) return undefined
  return hasApt
    ? `Debian packages are missing, and only root can install them. Run: sudo apt-get install --no-install-recommends ${names}`
    : `There is no apt-get. Install your system's equivalents of these Debian packages: ${names}`
}

/**
 * What to tell the user, and the commands that install the packages.
 * @param {string[]} packages
 */
export function installation(packages) {
  // apt waits for dpkg's lock, but not for that of its own lists.
  const apt = ['flock', '/var/lib/apt', 'apt-get', '-o', 'DPkg::Lock::Timeout=300']
  const service = `\n    Debian starts containerd as a service, which the cluster does not use. To turn it off: systemctl disable --now containerd`
  return {
    title: `Installing Debian packages: ${packages.join(' ')}${packages.includes('containerd') ? service : ''}`,
    env: { DEBIAN_FRONTEND: 'noninteractive' },
    commands: [
      [...apt, 'update'],
      // Without --no-remove, apt would settle a conflict by removing the user's package, such as Docker's containerd.io.
      [...apt, 'install', '--yes', '--no-remove', '--no-install-recommends', ...packages],
    ],
  }
}

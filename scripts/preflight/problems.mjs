// @ts-check
// Decides what rules a machine out. Each problem names its remedy.
import { cannotInstall } from './packages.mjs'

/**
 * @typedef {import('./machine.mjs').Machine} Machine
 * @typedef {import('./needs.mjs').Need} Need
 * @typedef {{ packages: string[], npm: boolean }} Missing What would have to be installed.
 */

const OLDEST_NODE = '20.16'
const SCRIPTS_NODE = '24'
const NODE_MODULES_GIB = 0.5
/** Kubelet does not start without these. */
const CONTROLLERS = ['cpu', 'cpuset', 'memory', 'pids']
const PRIVILEGED = 'Start the container with --privileged.'

/**
 * @param {string} version
 * @param {string} wanted
 */
function isOlder(version, wanted) {
  const [number] = /\d+(\.\d+)*/.exec(version) ?? ['0']
  return number.localeCompare(wanted, 'en', { numeric: true }) < 0
}

/** @param {Machine} machine */
function* runtimeProblems({ platform, arch, node, hasNpm }) {
  if (platform !== 'linux') {
    const name = platform === 'darwin' ? 'macOS' : platform
    yield `This is ${name}, and these commands need Linux. Run them in a virtual machine with Debian.`
  }
  if (isOlder(node, OLDEST_NODE) && arch === 'x64') {
    yield `Node ${OLDEST_NODE} or later is needed, and PATH has ${node}. Install it from https://nodejs.org/`
  } else if (isOlder(node, SCRIPTS_NODE) && arch !== 'x64' && platform === 'linux') {
    yield `Node ${SCRIPTS_NODE} or later is needed on ${arch}, and PATH has ${node}. Install it from https://nodejs.org/`
  }
  if (!hasNpm) yield 'npm is not on PATH. Install it with Node, from https://nodejs.org/'
}

/**
 * @param {Machine} machine
 * @param {Need[]} needs
 */
function* privilegeProblems({ isRoot, mayMount, hasFuse }, needs) {
  const reason = needs.find(({ root }) => root)?.root
  if (reason && !isRoot)
    yield `${reason}, which needs root. Put this before the command: sudo env "PATH=$PATH:/usr/sbin:/sbin"`
  if (reason && isRoot && !mayMount) yield `${reason}, and root lacks CAP_SYS_ADMIN here. ${PRIVILEGED}`
  if (needs.some(({ fuse }) => fuse) && !hasFuse) {
    yield 'There is no /dev/fuse. Run "modprobe fuse" as root, or start the container with --privileged.'
  }
}

/**
 * @param {Machine} machine
 * @param {Need[]} needs
 * @param {Missing} missing
 */
function* diskProblems({ checkout, cache, isCached }, needs, missing) {
  const forCheckout = missing.npm ? NODE_MODULES_GIB : 0
  const inCache = [...new Set(needs)].reduce(
    (sum, { disk }) => sum + (disk && !(disk.unless && isCached(disk.unless)) ? disk.gib : 0),
    0,
  )
  const isShared = checkout.device === cache.device && inCache > 0
  const elsewhere = 'set S3MOUNT_CACHE to another directory'
  for (const { dir, gib, isWritten, remedy } of [
    { dir: checkout, gib: isShared ? 0 : forCheckout, isWritten: missing.npm, remedy: 'clone elsewhere' },
    { dir: cache, gib: inCache + (isShared ? forCheckout : 0), isWritten: needs.length > 0, remedy: elsewhere },
  ]) {
    if (isWritten && !dir.isWritable) yield `${dir.path} cannot be written. Make it a directory of yours, or ${remedy}.`
    if (dir.freeGib < gib) {
      const free = Math.floor(dir.freeGib * 10) / 10
      yield `${dir.path} has ${free} GiB free, and ${gib} GiB are needed. Make room, or ${remedy}.`
    }
  }
}

/** @param {NonNullable<Machine['cgroupV2']>} cgroup */
export function* cgroupProblems({ root, controllers, isOccupied }) {
  const absent = CONTROLLERS.filter((name) => !controllers.includes(name))
  if (absent.length > 0) {
    yield `Kubelet needs cgroup controllers that ${root} lacks: ${absent.join(', ')}. Enable them on the kernel's command line, or delegate them to this container.`
  }
  if (isOccupied) {
    yield `${root} is a container's cgroup and holds processes, so it cannot give controllers to pods. Start the container with --cgroupns=host, or move its processes to a cgroup below.`
  }
}

/** @param {Machine} machine */
function* nodeProblems({ checkout, cache, cgroupV2, hasApt, isRoot }) {
  if (!hasApt)
    yield "A cluster without kind is made from Debian's packages. Use Debian or Ubuntu, or install Docker Engine."
  for (const { dir, remedy } of [
    { dir: checkout, remedy: 'Move the checkout.' },
    { dir: cache, remedy: 'Set S3MOUNT_CACHE to another directory.' },
  ]) {
    if ([dir.path, dir.realPath].some((path) => /^\/(run|var\/lib|var\/log)(\/|$)/.test(path))) {
      yield `The node has its own /run, /var/lib and /var/log, which would hide ${dir.path}. ${remedy}`
    }
  }
  if (cache.isOverlay) {
    yield `${cache.path} is on overlayfs, where containerd cannot keep images. Set S3MOUNT_CACHE to a directory on a volume.`
  }
  if (cgroupV2) yield* cgroupProblems(cgroupV2)
  if (cgroupV2 && isRoot && !cgroupV2.isWritable) yield `${cgroupV2.root} is read-only. ${PRIVILEGED}`
}

/**
 * @param {Machine} machine
 * @param {Need[]} needs
 * @param {Missing} missing
 * @returns {string[]}
 */
export function problemsOf(machine, needs, missing) {
  const problems = [...runtimeProblems(machine)]
  // The rest would be about a machine that the user has to leave anyway.
  if (machine.platform !== 'linux') return problems

  if (machine.go !== undefined && isOlder(/^go\d/.test(machine.go) ? machine.go : '', machine.goWanted)) {
    problems.push(
      `Go ${machine.goWanted} or later is needed, and PATH has ${machine.go}. Install it from https://go.dev/dl/`,
    )
  }
  problems.push(...privilegeProblems(machine, needs), ...diskProblems(machine, needs, missing))
  const runsNode = needs.some(({ node }) => node)
  if (needs.some(({ x64 }) => x64) && machine.arch !== 'x64') {
    problems.push(
      `The virtual machine runs this machine's programs on an x86-64 kernel, and they are for ${machine.arch}. Use an x86-64 machine.`,
    )
  }
  if (runsNode) problems.push(...nodeProblems(machine))
  const obstacle = cannotInstall(missing.packages, machine)
  if (obstacle) problems.push(obstacle)
  if (machine.isRoot && !machine.hasSbin && (runsNode || missing.packages.length > 0)) {
    problems.push('PATH lacks the system\'s programs. Run: export PATH="$PATH:/usr/sbin:/sbin"')
  }
  return problems
}

/**
 * What a command will change on the machine, besides its packages.
 * @param {Machine} machine
 * @param {Need[]} needs
 */
export function notesOf({ cgroupV2 }, needs) {
  if (!cgroupV2?.disabled.length || !needs.some(({ node }) => node)) return []
  const file = `${cgroupV2.root}/cgroup.subtree_control`
  return [
    `The cluster enables ${cgroupV2.disabled.join(', ')} in ${file}. That setting of the machine may stay until it restarts.`,
  ]
}

/** @param {string[]} problems */
export function report(problems) {
  return ['this machine cannot run the command yet:', ...problems.map((problem) => `  - ${problem}`)].join('\n')
}

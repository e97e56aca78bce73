// @ts-check
import * as fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { cacheRoot, checkout } from './paths.mjs'
import { isOnPath, probe } from './probe.mjs'

/** See capabilities(7) and statfs(2). */
const CAP_SYS_ADMIN = 1n << 21n
const OVERLAYFS = 0x794c7630

/** @param {string} file */
export function readIfThere(file) {
  try {
    return fs.readFileSync(file, 'utf8')
  } catch {
    return undefined
  }
}

/** @param {string} path */
function isWritable(path) {
  try {
    fs.accessSync(path, fs.constants.W_OK)
    return true
  } catch {
    return false
  }
}

/**
 * The directory itself, or the one above it in which it would be made.
 * @param {string} path
 * @returns {string}
 */
const nearest = (path) => (fs.existsSync(path) ? path : nearest(dirname(path)))

/** @param {string} path */
function describeDir(path) {
  const base = nearest(path)
  // Node 18.14 and older lack statfs, and are turned away for their age.
  const disk = fs.statfsSync?.(base)
  return {
    path,
    realPath: join(fs.realpathSync(base), path.slice(base.length)),
    isWritable: isWritable(base) && fs.statSync(base).isDirectory(),
    isOverlay: disk?.type === OVERLAYFS,
    freeGib: disk ? (disk.bavail * disk.bsize) / 2 ** 30 : Infinity,
    device: fs.statSync(base).dev,
  }
}

/** @param {string} prefix */
function isCached(prefix) {
  const dir = dirname(join(cacheRoot, prefix))
  try {
    return fs.readdirSync(dir).some((name) => name.startsWith(basename(prefix)))
  } catch {
    return false
  }
}

/** The top of the cgroup v2 hierarchy. Undefined on cgroup v1. */
export function describeCgroupV2(root = '/sys/fs/cgroup') {
  /** @param {string} name */
  const words = (name) => readIfThere(join(root, name))?.split(/\s+/).filter(Boolean)
  const controllers = words('cgroup.controllers')
  if (!controllers) return undefined
  const enabled = words('cgroup.subtree_control') ?? []
  return {
    root,
    controllers,
    disabled: controllers.filter((name) => !enabled.includes(name)),
    isWritable: isWritable(root),
    // Only the kernel's true root, which has no type, may both hold processes and hand controllers down.
    isOccupied: words('cgroup.type') !== undefined && (words('cgroup.procs') ?? []).length > 0,
  }
}

/** @returns {Promise<string | undefined>} */
async function goVersion() {
  const { ok, stdout, stderr, isLate } = await probe(['go', 'version'])
  if (isLate) return undefined
  return ok ? (stdout.split(' ').find((word) => /^go\d/.test(word)) ?? stdout) : stderr || 'none'
}

/**
 * All that the checks know of this machine. Nothing is changed.
 * @param {{ go: boolean }} wanted What takes a process to find out.
 */
export async function describeMachine(wanted) {
  const capabilities = /^CapEff:\s*(\w+)/m.exec(readIfThere('/proc/self/status') ?? '')?.[1] ?? '0'
  return {
    platform: process.platform,
    arch: process.arch,
    node: process.versions.node,
    /** Undefined if it was not asked for, or did not answer in time. */
    go: wanted.go ? await goVersion() : undefined,
    goWanted: /^go (\d+\.\d+)/m.exec(readIfThere(join(checkout, 'src/go.mod')) ?? '')?.[1] ?? '',
    isRoot: process.getuid?.() === 0,
    mayMount: (BigInt(`0x${capabilities}`) & CAP_SYS_ADMIN) !== 0n,
    hasFuse: fs.existsSync('/dev/fuse'),
    hasNpm: isOnPath('npm'),
    hasApt: isOnPath('apt-get'),
    hasSbin: isOnPath('ldconfig') || !fs.existsSync('/sbin/ldconfig'),
    cgroupV2: describeCgroupV2(),
    checkout: describeDir(checkout),
    cache: describeDir(cacheRoot),
    isCached,
  }
}

/** @typedef {Awaited<ReturnType<typeof describeMachine>>} Machine */

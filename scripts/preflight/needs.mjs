// @ts-check
import { PACKAGES } from './packages.mjs'

/**
 * What a part of a command needs. A command needs the sum of its parts.
 * @typedef {object} Need
 * @property {import('./packages.mjs').Packages[]} [packages]
 * @property {boolean} [go]
 * @property {boolean} [fuse]
 * @property {string} [root] What it needs root for.
 * @property {boolean} [downloads] It takes ready-built programs.
 * @property {boolean} [cluster] It also needs what the chosen backend does.
 * @property {boolean} [node] It runs a Kubernetes node on this machine's kernel, from this machine's programs.
 * @property {boolean} [x64]
 * @property {{ gib: number, unless?: string }} [disk] Space in the cache, unless a path there starts with `unless`.
 */

/** @type {Need} */
const BUILD = { go: true, packages: [PACKAGES.java] }
/** @type {Need} */
const STORE = {
  downloads: true,
  packages: [PACKAGES.python, PACKAGES.store],
  disk: { gib: 0.5, unless: 'tools/store-' },
}
/** @type {Need} */
const MOUNTS = { fuse: true, packages: [PACKAGES.fuse] }
/** @type {Need} */
const TEST_TOOLS = {
  downloads: true,
  packages: [PACKAGES.fileSystemTests],
  disk: { gib: 1, unless: 'tools/data-tools-' },
}
/** @type {Need} */
const GO_TESTS = { root: 'The tests mount file systems', packages: [PACKAGES.raceDetector] }
/** @type {Need} */
const SPARK = { packages: [PACKAGES.java], disk: { gib: 8, unless: 'tools/spark-' } }
/** @type {Need[]} */
const KUBERNETES = [
  STORE,
  { go: true, fuse: true, downloads: true, disk: { gib: 3, unless: 'tools/kubectl-' } },
  { disk: { gib: 2, unless: 'cluster/started' } },
]
/** @type {Need[]} */
const CLUSTER = [...KUBERNETES, { cluster: true }]
/** @type {Need} */
const VIRTUAL_MACHINE = { x64: true, packages: [PACKAGES.virtualMachine], disk: { gib: 4 } }

/** @type {Record<'kind' | 'local', Need[]>} */
export const BACKENDS = {
  kind: [],
  local: [BUILD, { node: true, root: 'A cluster without kind makes namespaces and mounts', packages: [PACKAGES.node] }],
}

/** @type {(args: string[], name: string) => boolean} */
const hasOption = (args, name) => args.some((arg) => arg.split('=')[0] === name)

/**
 * By the script's name. One that is not here needs only Linux and Node.
 * @type {Record<string, (args: string[]) => Need[]>}
 */
const COMMANDS = {
  bench: (args) => (args.includes('--help') ? [] : [STORE, MOUNTS, { go: true, packages: [PACKAGES.bench] }]),
  build: () => [BUILD],
  'cluster-up': (args) => [...CLUSTER, ...(args.includes('--spark') ? [SPARK] : [])],
  demo: () => CLUSTER,
  format: () => [{ go: true, packages: [PACKAGES.python, PACKAGES.java] }],
  soak: () => CLUSTER,
  test: (args) => [BUILD, STORE, MOUNTS, TEST_TOOLS, ...(args.length === 0 ? [GO_TESTS] : [])],
  // With no bucket it only refuses, and --remove only deletes.
  'test-aws': (args) =>
    hasOption(args, '--bucket') && !hasOption(args, '--remove') ? [MOUNTS, { go: true, root: GO_TESTS.root }] : [],
  'test-cgroup-v2': () => [...KUBERNETES, ...BACKENDS.local, VIRTUAL_MACHINE],
  'test-cluster': (args) => [
    BUILD,
    MOUNTS,
    { packages: [PACKAGES.germanErrors] },
    ...CLUSTER,
    ...(args.length === 0 ? [SPARK] : []),
  ],
  'test-full': ([part]) => {
    if (part === undefined) return [...needsOf('test', []), ...needsOf('test-cluster', []), ...needsOf('bench', [])]
    // Each of the other parts is a command, which checks for itself.
    return part === 'seeds' ? [STORE, MOUNTS, GO_TESTS, { go: true }] : []
  },
  'test-release': () => CLUSTER,
  'with-store': () => [STORE],
}

/**
 * @param {string} command
 * @param {string[]} args
 * @returns {Need[]}
 */
export function needsOf(command, args) {
  return COMMANDS[command]?.(args) ?? []
}

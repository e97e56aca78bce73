// The layers of the TypeScript. Imports of types count as imports.

/** What every program shares. */
const CORE = ['api', 'protocol', 'aws', 'plan']

/** Each folder of src/, and the other folders that it may import. bin/ may import any. */
const LAYERS = {
  api: [],
  protocol: ['api'],
  aws: ['api', 'protocol'],
  plan: ['api', 'protocol', 'aws'],
  kube: ['api'],
  databricks: CORE,
  webhook: [...CORE, 'kube'],
  metrics: [...CORE, 'kube', 'webhook'],
  controller: [...CORE, 'kube', 'metrics'],
  agent: [...CORE, 'kube'],
  cli: [...CORE, 'kube', 'databricks', 'webhook'],
}

/** The files that only compute. They may import each other, and nothing that reaches a network or a disk. */
const PURE = '^src/(api/|protocol/|plan/|aws/(arn|endpoints)\\.ts$)'

const TEST = '^test/|\\.test\\.ts$'
const within = (folders) => `^src/(${folders.join('|')})/`

const rules = [
  {
    name: 'no-cycle',
    comment: 'Move what both files need, often a type, to a third.',
    from: {},
    to: { circular: true },
  },
  {
    name: 'no-missing-module',
    comment: 'Tests are not type-checked, so nothing else finds this before the test runs.',
    from: {},
    to: { couldNotResolve: true },
  },
  ...Object.entries(LAYERS).map(([layer, below]) => ({
    name: `layer-${layer}`,
    comment: `Of the other folders of src/, ${layer} may import: ${below.join(', ') || 'none'}.`,
    from: { path: within([layer]), pathNot: TEST },
    to: { path: '^src/', pathNot: within([layer, ...below]) },
  })),
  {
    name: 'unknown-layer',
    comment: 'Add the folder to LAYERS in .dependency-cruiser.mjs.',
    from: {},
    to: { path: '^src/.*\\.ts$', pathNot: within([...Object.keys(LAYERS), 'bin']) },
  },
  {
    name: 'no-io',
    comment: 'This file only computes. Pass it what it needs, and let its caller act on the result.',
    from: { path: PURE, pathNot: TEST },
    to: { pathNot: [PURE, '/zod/', '^(crypto|path|util)$'], dependencyTypesNot: ['type-only'] },
  },
  {
    name: 'no-import-of-bin',
    comment: 'bin/ only wires the programs together. Move what is shared to the folder of its subject.',
    from: { pathNot: `^src/bin/|${TEST}` },
    to: { path: '^src/bin/' },
  },
  {
    name: 'no-scripts-in-the-product',
    comment: 'The image is built from src/ alone.',
    from: { path: '^src/', pathNot: TEST },
    to: { path: '^scripts/' },
  },
  {
    name: 'no-import-of-tests',
    comment: 'Only tests may import tests and their support.',
    from: { pathNot: TEST },
    to: { path: TEST },
  },
  {
    name: 'no-package-in-the-preflight',
    comment: 'The preflight runs before npm ci, on a Node that may not run TypeScript.',
    from: { path: '^scripts/preflight/', pathNot: TEST },
    to: { pathNot: '^scripts/preflight/.*\\.mjs$', dependencyTypesNot: ['core'] },
  },
]

export default {
  forbidden: rules.map((rule) => ({ severity: 'error', ...rule })),
  options: {
    parser: 'tsc',
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
}

import { Ajv } from 'ajv'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { KubeError } from '../../../../kube/client.ts'
import { assess } from './assess.ts'
import { readCluster } from './cluster.ts'

const schema = readFileSync(new URL('../../../../../charts/s3mount/values.schema.json', import.meta.url), 'utf8')
const chartTakes = new Ajv({ strict: false }).compile(JSON.parse(schema))

const EKS = 'v1.33.1-eks-595af52'
const GKE = 'v1.33.2-gke.1240000'
const COMPUTE = 'eks.amazonaws.com/compute-type'
const ENFORCE = 'pod-security.kubernetes.io/enforce'

const node = (name, labels = {}, { info, annotations, ...spec } = {}) => ({
  metadata: { name, annotations, labels: { 'kubernetes.io/os': 'linux', 'kubernetes.io/arch': 'amd64', ...labels } },
  spec,
  status: {
    nodeInfo: {
      kernelVersion: '6.1.0',
      kubeletVersion: 'v1.33.1',
      containerRuntimeVersion: 'containerd://2.0.5',
      ...info,
    },
  },
})
const ec2 = (name, labels) =>
  node(name, { 'topology.kubernetes.io/region': 'eu-west-1', ...labels }, { providerID: 'aws:///eu-west-1a/i-0' })
const hybrid = (name) => node(name, { [COMPUTE]: 'hybrid' }, { providerID: `eks-hybrid:///eu-west-1/main/${name}` })
const daemonSet = (name, pods = 1, path = '/run') => ({
  metadata: { namespace: 'kube-system', name },
  spec: { template: { spec: { volumes: [{ hostPath: { path } }] } } },
  status: { desiredNumberScheduled: pods, numberReady: pods },
})
const affinity = (...matchExpressions) => ({
  affinity: {
    nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: [{ matchExpressions }] } },
  },
})
const refused = (code, message) => new KubeError(code, message)

/** Every answer's values must pass the chart's schema, and every write must be a dry run. */
async function preflight(cluster = {}) {
  const { version = 'v1.33.1', groups = [], namespaces = { default: {} }, pod, mayCreate = true, ...lists } = cluster
  const items = { nodes: [node('a')], daemonsets: [], runtimeclasses: [], ...lists }
  const written = []
  const kube = {
    async get(path) {
      if (path === '/version') return { gitVersion: version }
      if (path === '/apis') return { groups: groups.map((name) => ({ name })) }
      const last = path.split('?')[0].split('/').at(-1)
      if (items[last] instanceof Error) throw items[last]
      if (items[last]) return { items: items[last], metadata: {} }
      if (namespaces[last]) return { metadata: { labels: namespaces[last] } }
      throw refused(404, 'not found')
    },
    async create(path) {
      if (path.endsWith('/selfsubjectaccessreviews')) return { status: { allowed: mayCreate } }
      written.push(path)
      if (pod) throw pod
    },
  }
  const { checks, values } = assess(await readCluster(kube, 's3mount-system'))
  expect(chartTakes(values) || chartTakes.errors).toBe(true)
  expect(written.filter((path) => !path.endsWith('?dryRun=All'))).toEqual([])
  const lines = checks.map(({ state, check, message, remedy = '' }) =>
    `${state} ${check}: ${message}. ${remedy}`.trim(),
  )
  return { values, lines, faults: lines.filter((line) => !line.startsWith('ok')) }
}

const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern))

test('an ordinary cluster needs no value', async () => {
  const { values, lines, faults } = await preflight()
  expect([values, faults]).toEqual([{}, []])
  expect(lines).toContain('ok nodes: 1 of 1 can have mounts (amd64; Linux 6.1.0; containerd://2.0.5).')
})

test.for([
  ['v1.29.15-eks-1', ['failed']],
  ['v1.9.0', ['failed']],
  ['v1.30.0-rc.1', []],
  ['v2.0.0', []],
])('Kubernetes %s gives %j', async ([version, states]) => {
  const { faults } = await preflight({ version, nodes: [ec2('a')] })
  expect(faults.map((line) => line.split(' ')[0])).toEqual(states)
})

test.for([
  {
    odd: node('b', { [COMPUTE]: 'fargate' }, { info: { kernelVersion: '4.14.0' } }),
    cause: 'Fargate runs no DaemonSet',
  },
  { odd: node('b', { type: 'virtual-kubelet' }), cause: 'a virtual node' },
  { odd: node('b', { 'kubernetes.io/os': 'windows' }, { info: { kernelVersion: '10.0.20348' } }), cause: 'only Linux' },
  { odd: node('b', { 'kubernetes.io/arch': 's390x' }), cause: 'the image is for amd64 and arm64' },
  { odd: node('b', {}, { info: { kernelVersion: '5.4.0-216-generic' } }), cause: 'the kernel is older than 5.8' },
  { odd: node('b', {}, { info: { kubeletVersion: 'v1.29.3' } }), cause: 'kubelet is older than 1.30' },
])(
  'a node that cannot have mounts is named, and fails a cluster that has no other ($cause)',
  async ({ odd, cause }) => {
    const warning = `^warning nodes: node b cannot have mounts: ${cause}`
    const able = node('a', {}, { info: { kernelVersion: '5.10.238' } })
    expect((await preflight({ nodes: [able, odd] })).faults).toEqual(like(warning))
    expect((await preflight({ nodes: [odd] })).faults).toEqual(like('^failed nodes: 0 of 1', warning))
  },
)

test('many nodes take one line, and none is no pass', async () => {
  const nodes = ['a', 'b', 'c', 'd'].map((name) => node(name, { 'kubernetes.io/os': 'windows' }))
  expect((await preflight({ nodes })).faults[1]).toContain('4 nodes (a, b, c, …) cannot')
  expect((await preflight({ nodes: [] })).faults).toEqual(like('^unknown nodes: the cluster has no node'))
})

test.for([
  { name: 'the VPC plugin', daemonsets: [daemonSet('aws-node')], values: {} },
  { name: 'Calico for policies alone', daemonsets: [daemonSet('aws-node'), daemonSet('calico-node')], values: {} },
  {
    name: 'an overlay',
    daemonsets: [daemonSet('aws-node', 0), daemonSet('cilium')],
    values: { controller: { hostNetwork: true } },
  },
  {
    name: 'an overlay on one node',
    nodes: [ec2('a'), ec2('b', { [COMPUTE]: 'fargate' })],
    daemonsets: [daemonSet('calico-node')],
    values: { controller: { hostNetwork: true, replicas: 1 } },
  },
  { name: 'Auto Mode', nodes: [ec2('a', { [COMPUTE]: 'auto' })], values: { agent: { hostNetwork: true } } },
  {
    name: 'Auto Mode before its first node',
    nodes: [],
    groups: ['eks.amazonaws.com'],
    values: { agent: { hostNetwork: true } },
  },
  { name: 'hybrid nodes alone', nodes: [hybrid('a'), hybrid('b')], values: { controller: { hostNetwork: true } } },
])('EKS with $name', async ({ name: _, values, ...cluster }) => {
  expect((await preflight({ version: EKS, nodes: [ec2('a'), ec2('b')], ...cluster })).values).toEqual(values)
})

test('a region needs setting only if the nodes do not name one', async () => {
  const on = (...nodes) => preflight({ version: EKS, nodes })
  const elsewhere = ec2('b', { 'topology.kubernetes.io/region': 'us-west-2' })
  expect((await on(ec2('a'))).lines).toContain('ok platform: EKS in eu-west-1.')
  expect((await on(ec2('a'), elsewhere)).faults).toEqual(like('Set aws.region'))
  expect((await on(hybrid('a'))).faults[0]).toContain('Set aws.region')
})

test('an overlay elsewhere needs nothing', async () => {
  expect((await preflight({ daemonsets: [daemonSet('cilium')] })).values).toEqual({})
})

test('the controller keeps off hybrid nodes, and all pods off an architecture that has no image', async () => {
  const nodes = [ec2('a'), hybrid('b'), node('c', { 'kubernetes.io/arch': 'ppc64le' })]
  const { values, faults } = await preflight({ version: EKS, nodes })
  const built = { key: 'kubernetes.io/arch', operator: 'In', values: ['amd64', 'arm64'] }
  const inCloud = { key: COMPUTE, operator: 'NotIn', values: ['hybrid'] }
  expect(values).toEqual({ nodes: affinity(built), controller: affinity(built, inCloud) })
  expect(faults).toEqual(like('InstanceProfile cannot work on node b', 'node c cannot have mounts'))
})

test('the controller tolerates a lasting taint only if every node has one', async () => {
  const tainted = (name, ...keys) => node(name, {}, { taints: keys.map((key) => ({ key, effect: 'NoSchedule' })) })
  const nodes = [tainted('a', 'gpu', 'spot'), tainted('b', 'CriticalAddonsOnly', 'node.kubernetes.io/not-ready')]
  expect((await preflight({ nodes })).values).toEqual({
    controller: { tolerations: [{ key: 'CriticalAddonsOnly', operator: 'Exists', effect: 'NoSchedule' }] },
  })
  expect((await preflight({ nodes: [...nodes, tainted('c', 'node.cilium.io/agent-not-ready')] })).values).toEqual({})
})

test('GKE Standard gets a port that its firewall allows, and Autopilot fails', async () => {
  const standard = await preflight({ version: GKE, groups: ['auto.gke.io'], nodes: [node('gke-main-pool-1')] })
  expect([standard.values, standard.faults]).toEqual([{ controller: { ports: { webhook: 10_250 } } }, []])
  const pod = refused(400, 'GKE Warden rejected the request: [denied by autogke-disallow-privilege]')
  for (const autopilot of [{ nodes: [node('gk3-main-pool-1')] }, { nodes: [], pod }]) {
    expect((await preflight({ version: GKE, ...autopilot })).faults[0]).toMatch(/^failed platform: GKE Autopilot/)
  }
})

test('OpenShift gets its SCC', async () => {
  expect((await preflight({ groups: ['security.openshift.io'] })).values).toEqual({ openShift: { grantSCC: true } })
})

const driver = (dir, pods = 1) => daemonSet('csi', pods, `${dir}/plugins_registry/`)
const k3s = (...words) => [node('a', {}, { annotations: { 'k3s.io/node-args': JSON.stringify(words) } })]

test.for([
  [{ version: 'v1.33.1+k0s' }, '/var/lib/k0s/kubelet'],
  [{ version: 'v1.33.1+k0s', daemonsets: [driver('/var/lib/kubelet')] }, undefined],
  [
    { nodes: [node('a', { 'microk8s.io/cluster': 'true' })], daemonsets: [driver('/var/lib/kubelet')] },
    '/var/snap/microk8s/common/var/lib/kubelet',
  ],
  [{ nodes: k3s('agent', '--kubelet-arg', 'root-dir=/data/kubelet/') }, '/data/kubelet'],
  [{ nodes: k3s('agent', '--data-dir', '/data') }, undefined],
  [
    {
      daemonsets: [
        driver('/data/kubelet'),
        driver('/data/kubelet/'),
        driver('/unused', 0),
        driver('C:/var/lib/kubelet'),
      ],
    },
    '/data/kubelet',
  ],
])("kubelet's directory is worked out (%#)", async ([cluster, kubeletDir]) => {
  const { values, faults } = await preflight(cluster)
  expect([values, faults]).toEqual([{ kubeletDir }, []])
})

test('drivers that disagree give no directory', async () => {
  const { values, faults } = await preflight({ daemonsets: [driver('/a'), driver('/b')] })
  expect([values, faults]).toEqual([{}, like('^warning kubelet: its directory is either /a, .* or /b,')])
})

test('sandboxes are named by their RuntimeClass', async () => {
  const handlers = { safe: 'kata-qemu', sandbox: 'runsc', gpu: 'nvidia' }
  const runtimeclasses = Object.entries(handlers).map(([name, handler]) => ({ metadata: { name }, handler }))
  expect((await preflight({ runtimeclasses })).faults).toEqual(
    like('Kata .* empty .* safe\\.$', 'gVisor .* read-only.* sandbox\\.$'),
  )
})

const BASELINE = refused(403, 'pods "x" is forbidden: violates PodSecurity "baseline:latest": privileged')

test.for([
  [{ pod: BASELINE }, '^failed .* default .* baseline.*\\. kubectl create namespace s3mount-system && kubectl label'],
  [
    { pod: BASELINE, namespaces: { 's3mount-system': { [ENFORCE]: 'baseline' } } },
    '^failed .*\\. kubectl label .*=privileged$',
  ],
  [
    { pod: BASELINE, namespaces: { default: { [ENFORCE]: 'baseline' } } },
    '^unknown .* a Pod Security level of its own',
  ],
  [{ pod: refused(400, 'admission webhook "policy" denied the request') }, '^warning .* "policy" denied'],
])('what admission refuses is told, with its remedy (%#)', async ([cluster, line]) => {
  expect((await preflight(cluster)).faults).toEqual(like(line))
})

test('what the caller may not read is unknown, and the rest is still checked', async () => {
  const denied = refused(403, 'User "ann" is forbidden')
  const { faults } = await preflight({
    version: 'v1.28.0-eks-1',
    nodes: denied,
    daemonsets: denied,
    runtimeclasses: denied,
    pod: denied,
    mayCreate: false,
  })
  const unknown = ['nodes', 'placement', 'kubelet', 'admission', 'runtimes'].map(
    (check) => `^unknown ${check}: .*"ann"`,
  )
  expect(faults).toEqual(like('^failed version', ...unknown))
})

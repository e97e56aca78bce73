import { Ajv } from 'ajv'
import { cpSync, globSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { generatedFiles } from '../../scripts/build/generated.ts'
import { clusterConfigSchema } from '../../src/api/cluster-config.ts'
import { CHART, MONITORING, render, template } from '../support/chart.ts'
import { attempt, output } from '../support/command.ts'

const EVERYTHING = { certManager: { enabled: true }, networkPolicy: { enabled: true }, monitoring: MONITORING }

const fromRoot = (path) => join(import.meta.dirname, '../..', path)
const objectsIn = (path) => parseAllDocuments(readFileSync(path, 'utf8')).map((doc) => doc.toJS())

test("the CRDs and the editors' schemas are what the schemas give", async () => {
  for (const [path, text] of await generatedFiles()) expect(readFileSync(path, 'utf8'), 'npm run crds').toBe(text)
})

test.for([{}, EVERYTHING])('two renders with %j are the same, byte for byte', async (values) => {
  const [first, second] = await Promise.all([0, 1].map(() => output(template(CHART), JSON.stringify(values))))
  expect(first).toBe(second)
})

test('trust.allowedBuckets reaches the controller, also when empty, and a source is not taken for a bucket', async () => {
  const taken = async (trust) => {
    const { data } = (await render({ trust }))['ConfigMap/s3mount-config']
    return clusterConfigSchema.parse(JSON.parse(data['config.json'])).trust.allowedBuckets ?? 'all'
  }
  const entry = { namespaces: ['team-*'], buckets: ['logs-*', 'arn:aws:s3:*:111122223333:accesspoint/*'] }
  expect(await taken({})).toBe('all')
  expect(await taken({ allowedBuckets: [] })).toEqual([])
  expect(await taken({ allowedBuckets: [entry] })).toEqual([entry])
  await expect(taken({ allowedBuckets: [{ ...entry, buckets: ['s3://logs'] }] })).rejects.toThrow('allowedBuckets')
})

test('the controller looks at nodes, and may, only where no region is given', async () => {
  const withRegion = async (aws) => {
    const objects = await render({ aws })
    const { region, regionFromNodes } = JSON.parse(objects['ConfigMap/s3mount-config'].data['config.json']).aws
    const rule = objects['ClusterRole/s3mount-controller'].rules.find(({ resources }) => resources.includes('nodes'))
    return [region, regionFromNodes, rule?.verbs]
  }
  expect(await withRegion({})).toEqual(['us-east-1', true, ['list']])
  expect(await withRegion({ region: 'eu-west-1' })).toEqual(['eu-west-1', undefined, undefined])
})

test('a render holds no certificate, and settings that the controller takes', async () => {
  const first = await render()
  expect(first['MutatingWebhookConfiguration/s3mount'].webhooks[0].clientConfig).not.toHaveProperty('caBundle')
  expect(clusterConfigSchema.parse(JSON.parse(first['ConfigMap/s3mount-config'].data['config.json']))).toMatchObject({
    trust: { allowedEndpoints: [] },
  })
})

test('CRDs are kept on uninstall, unless told otherwise', async () => {
  const crd = async (crds) => (await render({ crds }))['CustomResourceDefinition/s3mounts.s3mount.dev']
  expect((await crd({})).metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' })
  expect((await crd({ keep: false })).metadata.annotations).toBeUndefined()
  expect(await crd({ enabled: false })).toBeUndefined()
})

test('only the controller is given any right', async () => {
  const subjects = Object.values(await render()).flatMap((object) => object.subjects ?? [])
  expect(new Set(subjects.map(({ name }) => name))).toEqual(new Set(['s3mount-controller']))
})

test("kubelet's directory can be moved", async () => {
  const rendered = JSON.stringify(await render({ kubeletDir: '/var/lib/k0s/kubelet/' }))
  expect(rendered).toContain('"/var/lib/k0s/kubelet/plugins_registry"')
  expect(rendered).not.toContain('/var/lib/kubelet')
})

test.for(['agent', 'mounter'])('the cluster autoscaler spares the %s, unless told otherwise', async (name) => {
  const EVICT = 'cluster-autoscaler.kubernetes.io/enable-ds-eviction'
  const annotations = async (podAnnotations) =>
    (await render({ [name]: { podAnnotations } }))[`DaemonSet/s3mount-${name}`].spec.template.metadata.annotations
  expect(await annotations(null)).toMatchObject({ [EVICT]: 'false' })
  expect(await annotations({ team: 'data' })).toMatchObject({ [EVICT]: 'false', team: 'data' })
  expect(await annotations({ [EVICT]: 'true' })).toMatchObject({ [EVICT]: 'true' })
})

const WORKLOADS = {
  controller: 'Deployment/s3mount-controller',
  agent: 'DaemonSet/s3mount-agent',
  mounter: 'DaemonSet/s3mount-mounter',
}
const forAll = (values) => ({ controller: values, agent: values, mounter: values })
const podOf = (objects, component) => objects[WORKLOADS[component]].spec.template.spec
const portsOf = (pod) => Object.fromEntries(pod.containers[0].ports.map((port) => [port.name, port.containerPort]))
const portFlagsOf = (pod) => pod.containers[0].args.filter((flag) => flag.includes('-port='))
const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution'
const REAL_NODES = [
  { key: 'eks.amazonaws.com/compute-type', operator: 'NotIn', values: ['fargate'] },
  { key: 'type', operator: 'NotIn', values: ['virtual-kubelet'] },
]

test('the DaemonSets leave out Fargate and virtual nodes, also in each term of an affinity that is given', async () => {
  const pool = { key: 'pool', operator: 'Exists' }
  const matchFields = [{ key: 'metadata.name', operator: 'In', values: ['a'] }]
  const nodeAffinity = { [REQUIRED]: { nodeSelectorTerms: [{ matchExpressions: [pool] }, { matchFields }] } }
  const podAntiAffinity = { [REQUIRED]: [{ topologyKey: 'rack' }] }
  const [plain, given] = await Promise.all([
    render(),
    render({ nodes: { affinity: { nodeAffinity, podAntiAffinity } } }),
  ])
  for (const component of ['agent', 'mounter']) {
    expect(podOf(plain, component).affinity).toEqual({
      nodeAffinity: { [REQUIRED]: { nodeSelectorTerms: [{ matchExpressions: REAL_NODES }] } },
    })
    const nodeSelectorTerms = [
      { matchExpressions: [pool, ...REAL_NODES] },
      { matchFields, matchExpressions: REAL_NODES },
    ]
    expect(podOf(given, component).affinity).toEqual({
      nodeAffinity: { [REQUIRED]: { nodeSelectorTerms } },
      podAntiAffinity,
    })
  }
})

test('the controller takes an affinity, and a spread that counts its own replicas unless told otherwise', async () => {
  const affinity = { podAntiAffinity: { [REQUIRED]: [{ topologyKey: 'rack' }] } }
  const zones = { maxSkew: 1, topologyKey: 'topology.kubernetes.io/zone', whenUnsatisfiable: 'DoNotSchedule' }
  const racks = { ...zones, topologyKey: 'rack', labelSelector: { matchLabels: { team: 'data' } } }
  const objects = await render({ controller: { affinity, topologySpreadConstraints: [zones, racks] } })
  const labelSelector = objects[WORKLOADS.controller].spec.selector
  expect(podOf(objects, 'controller').affinity).toEqual(affinity)
  expect(podOf(objects, 'controller').topologySpreadConstraints).toEqual([{ ...zones, labelSelector }, racks])
})

test('labels and annotations reach their objects, and no selector', async () => {
  const commonLabels = { team: 'data', billed: 'true' }
  const own = { podLabels: { team: 'storage' }, podAnnotations: { a: '1' }, serviceAccountAnnotations: { b: '2' } }
  const objects = await render({ ...EVERYTHING, commonLabels, ...forAll(own) })
  for (const [name, { kind, metadata }] of Object.entries(objects)) {
    if (kind !== 'CustomResourceDefinition') expect(metadata.labels, name).toMatchObject(commonLabels)
  }
  for (const [component, name] of Object.entries(WORKLOADS)) {
    const { selector, template: pod } = objects[name].spec
    const matchLabels = { 'app.kubernetes.io/name': 's3mount', 'app.kubernetes.io/component': component }
    expect(selector).toEqual({ matchLabels })
    expect(pod.metadata.labels).toEqual({ ...matchLabels, team: 'storage', billed: 'true' })
    expect(pod.metadata.annotations).toMatchObject({ a: '1' })
    expect(objects[`ServiceAccount/s3mount-${component}`].metadata.annotations).toEqual({ b: '2' })
  }
})

test("on the node's network no two ports are the same, and an old controller makes room for a new one", async () => {
  const objects = await render({ ...forAll({ hostNetwork: true }), networkPolicy: { enabled: true } })
  const pods = Object.keys(WORKLOADS).map((component) => podOf(objects, component))
  for (const pod of pods) expect(pod).toMatchObject({ hostNetwork: true, dnsPolicy: 'ClusterFirstWithHostNet' })
  expect(pods.map(portsOf)).toEqual([{ webhook: 9443, plans: 9444, health: 9445 }, { health: 9446 }, { health: 9447 }])
  expect(pods.flatMap(portFlagsOf)).toEqual(['--health-port=9445', '--health-port=9446', '--health-port=9447'])
  expect(objects[WORKLOADS.controller].spec.strategy.rollingUpdate).toEqual({ maxSurge: 0, maxUnavailable: 1 })
  expect(objects['NetworkPolicy/s3mount-controller'].spec.ingress[1]).toEqual({
    ports: [{ protocol: 'TCP', port: 9444 }],
  })
})

test('a port that is set reaches the program and its network policy, and a default is not passed', async () => {
  const ports = { health: 7001, webhook: 7002, plans: 7003 }
  const networkPolicy = { enabled: true, prometheus: [{ podSelector: {} }] }
  const objects = await render({ ...forAll({ ports: { health: 7001 } }), controller: { ports }, networkPolicy })
  const opened = (component) =>
    objects[`NetworkPolicy/s3mount-${component}`].spec.ingress.flatMap((rule) => rule.ports.map(({ port }) => port))
  expect(portsOf(podOf(objects, 'controller'))).toEqual(ports)
  expect(portFlagsOf(podOf(objects, 'controller'))).toEqual([
    '--health-port=7001',
    '--plans-port=7003',
    '--webhook-port=7002',
  ])
  expect(Object.keys(WORKLOADS).map(opened)).toEqual([
    [7002, 7001, 7003, 7001],
    [7001, 7001],
    [7001, 7001],
  ])
  const plain = await render()
  expect(['controller', 'agent'].flatMap((component) => portFlagsOf(podOf(plain, component)))).toEqual([])
})

test('a quota covers the system priority classes that are in use', async () => {
  const covered = async (values) =>
    (await render(values))['ResourceQuota/s3mount-critical-pods']?.spec.scopeSelector.matchExpressions[0].values
  const none = { priorityClassName: '' }
  expect(await covered({})).toEqual(['system-cluster-critical', 'system-node-critical'])
  expect(await covered({ controller: { priorityClassName: 'high' } })).toEqual(['system-node-critical'])
  expect(await covered({ controller: none, nodes: none })).toBeUndefined()
  expect(await covered({ resourceQuota: { enabled: false } })).toBeUndefined()
})

test('on OpenShift any namespace may have the volume, and our pods get the SCCs that they need', async () => {
  const grants = async (values, ...flags) => {
    const text = await output([...template(CHART), ...flags], JSON.stringify(values))
    const objects = parseAllDocuments(text).map((doc) => doc.toJS())
    const rulesOf = ({ name }) => objects.find((one) => one?.kind === 'Role' && one.metadata.name === name).rules
    return objects
      .filter((one) => one?.kind === 'RoleBinding' && rulesOf(one.roleRef)[0].verbs.includes('use'))
      .map(({ roleRef, subjects }) => [...rulesOf(roleRef)[0].resourceNames, ...subjects.map(({ name }) => name)])
  }
  const onOpenShift = '--api-versions=security.openshift.io/v1'
  const privileged = ['privileged', 's3mount-agent', 's3mount-mounter']
  expect(await grants({}, onOpenShift)).toEqual([privileged])
  expect(await grants({ openShift: { grantSCC: false } }, onOpenShift)).toEqual([])
  expect(await grants({ openShift: { grantSCC: true }, controller: { hostNetwork: true } })).toEqual([
    ['hostnetwork-v2', 's3mount-controller'],
    privileged,
  ])
  expect((await render())['CSIDriver/s3mount.dev'].metadata.labels).toMatchObject({
    'security.openshift.io/csi-ephemeral-volume-profile': 'restricted',
  })
})

test('values that lack those for placement, labels and the network give the defaults', async () => {
  const pods = { podLabels: null, serviceAccountAnnotations: null, hostNetwork: null, ports: null }
  const controller = { ...pods, affinity: null, topologySpreadConstraints: null }
  const others = { commonLabels: null, resourceQuota: null, openShift: null, nodes: { affinity: null } }
  expect(await render({ ...forAll(pods), controller, ...others })).toEqual(await render())
})

test('the mounter knows how long it has to stop', async () => {
  const objects = await render({ mounter: { terminationGracePeriodSeconds: 600, hostPID: false } })
  expect(objects['DaemonSet/s3mount-mounter'].spec.template.spec).toMatchObject({
    hostPID: false,
    terminationGracePeriodSeconds: 600,
    containers: [{ env: expect.arrayContaining([{ name: 'TERMINATION_GRACE_PERIOD_SECONDS', value: '600' }]) }],
  })
})

test.for([
  [{}, { onNode: '/var/lib/s3mount/cache', mib: '10240' }],
  [
    { diskCache: null, dataDir: '/data' },
    { onNode: '/data/cache', mib: '10240' },
  ],
  [{ diskCache: { path: '/mnt/fast disk/', sizeMiB: 4_000_000 } }, { onNode: '/mnt/fast disk', mib: '4000000' }],
  [{ diskCache: { path: '/mnt/fast', sizeMiB: 0 } }, {}],
])('with the values %j, the disk cache is %j', async ([values, expected]) => {
  const { containers, volumes } = (await render(values))['DaemonSet/s3mount-mounter'].spec.template.spec
  const [{ args, env, volumeMounts }] = containers
  const { DISK_CACHE_DIR: dir, DISK_CACHE_MIB: mib } = Object.fromEntries(env.map(({ name, value }) => [name, value]))
  const mount = volumeMounts.find(({ mountPath }) => dir?.startsWith(mountPath))
  const onNode = dir?.replace(mount.mountPath, volumes.find(({ name }) => name === mount.name).hostPath.path)
  expect({ onNode, mib }).toEqual(expected)
  // An older mounter would refuse a flag.
  expect(args.join()).not.toContain('cache')
})

test('the agent is told the time for retries only if it is not the default', async () => {
  const agent = async (values) => JSON.stringify((await render(values))['DaemonSet/s3mount-agent'])
  expect(await agent({ engine: { retrySeconds: 300 } })).toContain('"--retry-seconds=300"')
  expect(await agent()).not.toContain('--retry-seconds')
})

test('values that are reused from 0.1.0 give the defaults of those that it lacked', async () => {
  const mounter = { terminationGracePeriodSeconds: null, hostPID: null, podAnnotations: null }
  expect(await render({ mounter, engine: { diskFloorPercent: null, retrySeconds: null } })).toEqual(await render())
})

test("the agent is told of the node's memory only if there is a budget", async () => {
  const flags = async (nodeMemoryMiB) =>
    (await render({ engine: { nodeMemoryMiB } }))['DaemonSet/s3mount-agent'].spec.template.spec.containers[0].args
  expect(await flags(1024)).toContain('--node-memory-mib=1024')
  for (const none of [0, null]) expect((await flags(none)).join()).not.toContain('node-memory')
})

test("the mounter of 0.1.0, which those values name, does not get the node's processes", async () => {
  const hostPID = async (tag) =>
    (await render({ mounter: { image: { tag } } }))['DaemonSet/s3mount-mounter'].spec.template.spec.hostPID
  expect([await hostPID('0.1.0'), await hostPID('')]).toEqual([false, true])
})

/** The chart as a release 99.0.0 that leaves the mounter alone would have it. */
function nextChart() {
  const next = mkdtempSync(join(tmpdir(), 's3mount-chart-'))
  onTestFinished(() => rmSync(next, { recursive: true }))
  cpSync(CHART, next, { recursive: true })
  writeFileSync(join(next, 'Chart.yaml'), 'apiVersion: v2\nname: s3mount\nversion: 99.0.0\nappVersion: 99.0.0\n')
  return next
}

const notes = async (values, chart = CHART) => {
  const install = ['helm', 'install', 's3mount', chart, '--dry-run=client', '--kubeconfig=/dev/null', '-o', 'json']
  return JSON.parse(await output([...install, '-f', '-'], JSON.stringify(values))).info.notes
}

test.for([
  { values: { image: { tag: 'abc' } }, tag: 'abc', mounterTag: 'abc' },
  { values: { image: { tag: 'abc' }, mounter: { image: { tag: 'held' } } }, tag: 'abc', mounterTag: 'held' },
  { values: { mounter: { image: { tag: 'held' } } }, tag: '99.0.0', mounterTag: 'held' },
])('the controller and the agent can run $tag, and the mounter $mounterTag', async ({ values, tag, mounterTag }) => {
  const objects = await render(values, nextChart())
  const images = ['Deployment/s3mount-controller', 'DaemonSet/s3mount-agent', 'DaemonSet/s3mount-mounter'].map(
    (name) => objects[name].spec.template.spec.containers[0].image,
  )
  expect(images).toEqual([`s3mount:${tag}`, `s3mount:${tag}`, `s3mount:${mounterTag}`])
})

test('the notes say what it costs that the mounter follows image.tag, and only when it does', async () => {
  const cost = /restarts the mounter.*give errors.*mounter\.image\.tag=abc/s
  expect(await notes({ image: { tag: 'abc' } })).toMatch(cost)
  expect(await notes({ image: { tag: 'abc' }, mounter: { image: { tag: 'abc' } } })).not.toContain('mounter')
  expect(await notes({})).not.toContain('restarts the mounter')
})

test("the notes name the mounter's image when it is an older one", async () => {
  const next = nextChart()
  const { image } = (await render({}, next))['DaemonSet/s3mount-mounter'].spec.template.spec.containers[0]
  expect(await notes({}, next)).toContain(`The mounter runs ${image},`)
})

test('the chart uses nothing that stalls Flux and --wait, or that is empty under Argo CD', () => {
  const templates = globSync(join(CHART, 'templates/*'))
  expect(templates).not.toEqual([])
  for (const file of templates) expect(readFileSync(file, 'utf8'), file).not.toMatch(/OnDelete|\blookup\b/)
})

test("a new release leaves the mounter's pods alone", async () => {
  const next = nextChart()
  const [before, after] = await Promise.all([render(), render({ logLevel: 'debug', engine: { memoryMiB: 512 } }, next)])
  expect(after['DaemonSet/s3mount-mounter'].spec).toEqual(before['DaemonSet/s3mount-mounter'].spec)
  expect(after['DaemonSet/s3mount-agent'].spec).not.toEqual(before['DaemonSet/s3mount-agent'].spec)
})

test("cert-manager's chain ends at a self-signed issuer, or at the one that is named", async () => {
  const objects = await render(EVERYTHING)
  const issuerOf = ({ spec }) => objects[`${spec.issuerRef.kind}/${spec.issuerRef.name}`]
  const authority = objects['Certificate/s3mount-issuer']
  expect(issuerOf(objects['Certificate/s3mount']).spec.ca.secretName).toBe(authority.spec.secretName)
  expect(issuerOf(authority).spec).toEqual({ selfSigned: {} })

  const issuerRef = { kind: 'ClusterIssuer', name: 'company-ca' }
  const named = Object.values(await render({ certManager: { enabled: true, issuerRef } }))
  const own = named.filter(({ apiVersion }) => apiVersion === 'cert-manager.io/v1')
  expect(own.map(({ spec }) => spec.issuerRef)).toEqual([issuerRef])
})

test('network policies let in only the API server, and agents for their plans', async () => {
  const apiServer = [{ ipBlock: { cidr: '10.0.0.0/28' } }]
  const objects = await render({ networkPolicy: { enabled: true, apiServer } })
  const controller = objects['Deployment/s3mount-controller'].spec
  const port = (name) => {
    const { containerPort } = controller.template.spec.containers[0].ports.find((entry) => entry.name === name)
    return [{ protocol: 'TCP', port: containerPort }]
  }
  expect(objects['NetworkPolicy/s3mount-controller'].spec).toEqual({
    podSelector: controller.selector,
    policyTypes: ['Ingress'],
    ingress: [
      { ports: [...port('webhook'), ...port('health')], from: apiServer },
      { ports: port('plans'), from: [{ podSelector: objects['DaemonSet/s3mount-agent'].spec.selector }] },
    ],
  })
  for (const name of ['s3mount-agent', 's3mount-mounter']) {
    const ingress = [{ ports: port('health'), from: apiServer }]
    const podSelector = objects[`DaemonSet/${name}`].spec.selector
    expect(objects[`NetworkPolicy/${name}`].spec).toEqual({ podSelector, policyTypes: ['Ingress'], ingress })
  }
})

test('aggregation and the disruption budget can be turned off', async () => {
  const objects = await render({ rbac: { aggregate: false }, controller: { podDisruptionBudget: false } })
  expect(JSON.stringify(objects)).not.toMatch(/aggregate-to|PodDisruptionBudget/)
})

test('the admission policy only warns, and can be turned off', async () => {
  const objects = await render({ admissionPolicy: null })
  expect(objects['ValidatingAdmissionPolicy/s3mount'].spec.failurePolicy).toBe('Ignore')
  expect(objects['ValidatingAdmissionPolicyBinding/s3mount'].spec.validationActions).toEqual(['Warn'])
  expect(JSON.stringify(await render({ admissionPolicy: { enabled: false } }))).not.toContain('AdmissionPolicy')
})

test('the examples for Flux and Argo CD give values that the chart takes', async () => {
  const release = objectsIn(fromRoot('examples/gitops/flux.yaml')).find(({ kind }) => kind === 'HelmRelease').spec
  const { source } = objectsIn(fromRoot('examples/gitops/argocd.yaml'))[0].spec
  for (const [path, values] of [
    [release.chart.spec.chart, release.values],
    [source.path, source.helm.valuesObject],
  ]) {
    expect(JSON.stringify(await render(values, fromRoot(path)))).toContain(values.image.repository)
  }
})

test.for([
  ['S3Mount', { readonly: true }],
  ['ClusterEncryptionPolicy', { encryption: { type: 'aws:kms' } }],
])("the editors' schema takes every %s of the examples, and refuses %j", ([kind, mistake]) => {
  const schema = JSON.parse(readFileSync(fromRoot(`schemas/${kind.toLowerCase()}_v1.json`), 'utf8'))
  const validate = new Ajv().compile(schema)
  const examples = globSync(fromRoot('examples/**/*.yaml'))
    .flatMap(objectsIn)
    .filter((object) => object?.kind === kind)
  expect(examples).not.toEqual([])
  for (const example of examples) {
    expect(validate(example) || validate.errors, example.metadata.name).toBe(true)
    expect(validate({ ...example, spec: { ...example.spec, ...mistake } })).toBe(false)
  }
})

test.for([
  [{ certManager: { issuerRef: { kind: 'ClusterIssuer' } } }, 'issuerRef'],
  [{ mounter: { terminationGracePeriodSeconds: 5 } }, 'terminationGracePeriodSeconds'],
  [{ engine: { diskFloorPercent: 100 } }, 'diskFloorPercent'],
  [{ commonLabels: { 'app.kubernetes.io/component': 'storage' } }, 'app.kubernetes.io/component'],
  [{ agent: { podLabels: { 'app.kubernetes.io/name': 'mine' } } }, 'app.kubernetes.io/name'],
  [{ controller: { ports: { webhook: 443 } } }, 'webhook'],
  [{ controller: { ports: { webhook: 8081 } } }, 'controller.ports.health and controller.ports.webhook are both 8081'],
  [forAll({ hostNetwork: true, ports: { health: 9000 } }), 'controller.ports.health and agent.ports.health are both'],
  [{ diskCache: { sizeMiB: 10 } }, 'sizeMiB'],
  [{ diskCache: { path: 'nvme' } }, 'diskCache'],
  [{ kubeletdir: '/x' }, 'kubeletdir'],
  [{ kubeletDir: 'relative' }, 'kubeletDir'],
  [{ trust: { allowedEndpoints: ['s3.example.com'] } }, 'allowedEndpoints'],
  [{ aws: { extraCAs: '/path/to/ca.pem' } }, 'extraCAs'],
])('the values %j are refused', async ([values, name]) => {
  const { code, stderr } = await attempt(template(CHART), JSON.stringify(values))
  expect(code).not.toBe(0)
  expect(stderr).toContain(name)
})

import { expect, onTestFinished, test, vi } from 'vitest'
import { anAppliedMount, grantSources, rawPod } from '../../../../test/support/objects.ts'
import { toCondition } from '../../../api/conditions.ts'
import { encodeMountsStatus } from '../../../api/mounts-status.ts'
import { summarisePod } from '../../../plan/pod/summary.ts'
import { podStatus } from '../../../controller/pod/status.ts'
import { KubeError } from '../../../kube/client.ts'
import { assign } from '../../../plan/assignment.ts'
import { resolveMount } from '../../../plan/resolved-mount.ts'
import { explainIn } from './command.ts'

function working(name, { ready, spec, ...status } = {}) {
  const mount = anAppliedMount(name, spec)
  const conditions = [{ type: 'Ready', status: 'True', reason: 'Mounted', ...ready }]
  return { ...mount, status: { ...mount.status, conditions, ...status } }
}
const FAILED = { status: 'False', reason: 'AccessDenied', message: 'the new keys are refused.' }
const broken = (name) => working(name, { ready: FAILED, applied: undefined })

/** A pod as the controller leaves it once its node has reported these states. */
function reported(mounts, states, options) {
  const raw = rawPod('p', options)
  const pod = summarisePod(raw)
  const assignment = assign(pod, {
    resolvedMounts: mounts.map((mount) => resolveMount(mount, grantSources)),
    policies: [],
  })
  const reports = Object.entries(states).map(([name, state]) => ({ uid: `uid-${name}`, state, message: `${name}!` }))
  const status = podStatus(pod, assignment, { mounts: reports }, () => true)
  const condition = toCondition('s3mount.dev/MountsReady', status.condition, undefined, new Date())
  raw.status.conditions = [condition]
  raw.metadata.annotations['s3mount.dev/mounts-status'] = encodeMountsStatus(status, pod.uid, condition)
  return raw
}

/** What the command prints, in a namespace with these objects. */
async function run(words, { mounts = [], pods = [], others = {} }, output) {
  const objects = {
    '/apis/s3mount.dev/v1/clusterencryptionpolicies': { items: [] },
    '/apis/s3mount.dev/v1/namespaces/ns/s3mounts': { items: mounts },
    '/api/v1/namespaces/ns': {},
    '/api/v1/namespaces/ns/pods': { items: pods },
    ...Object.fromEntries(pods.map((pod) => [`/api/v1/namespaces/ns/pods/${pod.metadata.name}`, pod])),
    ...others,
  }
  const get = async (path) => {
    const object = objects[path.split('?')[0]]
    if (!object) throw new KubeError(404, `${path} not found`)
    return { metadata: {}, ...object }
  }
  const printed = { log: [], error: [] }
  for (const [name, lines] of Object.entries(printed)) vi.spyOn(console, name).mockImplementation((l) => lines.push(l))
  onTestFinished(() => vi.restoreAllMocks())
  const [subject, path] = words.split(' ')
  await explainIn({ kube: { get }, namespace: 'ns' }, subject, path, output)
  return { stdout: printed.log.join('\n'), stderr: printed.error.join('\n') }
}
const json = async (words, cluster) => JSON.parse((await run(words, cluster, 'json')).stdout)
const rowsOf = async (pod, mounts) => (await json('p', { pods: [pod], mounts })).mounts

test('when an engine cannot start, no mount is shown as mounted', async () => {
  const mounts = [working('a'), working('b')]
  expect(await rowsOf(reported(mounts, { a: 'failed', b: 'failed' }), mounts)).toMatchObject([
    { mounted: false, state: 'failed', why: 'a!' },
    { mounted: false, state: 'failed', why: 'b!' },
  ])
})

test('a required mount that is broken does not hide a working one with a shorter path', async () => {
  const mounts = [working('sales'), broken('sales-eu')]
  const pod = reported(mounts, { sales: 'mounted' }, { annotations: { 's3mount.dev/require': 'sales-eu,none' } })
  expect(await rowsOf(pod, mounts)).toMatchObject([
    { path: '/mnt/none', mounted: false, why: expect.stringContaining('it is required, but no S3Mount') },
    { path: '/mnt/sales', mounted: true },
    { path: '/mnt/sales-eu', mounted: false, why: expect.stringContaining(FAILED.message) },
  ])
})

test('nothing counts as mounted in a pod without a condition, in a copy, or under an older controller', async () => {
  const mounts = [working('a')]
  const unknown = (why) => [{ mounted: false, state: 'unknown', why: expect.stringContaining(why) }]
  expect(await rowsOf(rawPod('p'), mounts)).toMatchObject(unknown('has not reported'))
  const pod = reported(mounts, { a: 'mounted' })
  const copy = { ...pod, metadata: { ...pod.metadata, uid: 'copy' }, status: { phase: 'Running' } }
  expect(await rowsOf(copy, mounts)).toMatchObject(unknown('has not reported'))
  pod.metadata.annotations = {}
  expect(await json('p', { pods: [pod], mounts })).toMatchObject({
    mounts: unknown('older than this plugin'),
    notes: expect.arrayContaining(['MountsReady is True: mounted: /mnt/a']),
  })
})

test('a mount that the pod has shows a failed edit, warnings, and that it is read-only', async () => {
  const warnings = [
    { reason: 'WritesFail', message: 'no PutObject.' },
    { reason: 'PodsWithoutMount', message: 'another pod.' },
  ]
  const mounts = [
    working('a', { ready: FAILED }),
    working('b', { warnings }),
    working('c', { spec: { readOnly: true } }),
  ]
  const { stdout } = await run('p', { pods: [reported(mounts, { a: 'mounted', b: 'mounted', c: 'mounted' })], mounts })
  expect(stdout.split('\n').slice(1)).toEqual([
    expect.stringMatching(/^\/mnt\/a +a +mounted .* AccessDenied: the new keys are refused.$/),
    expect.stringMatching(/^\/mnt\/b +b +mounted .* WritesFail: no PutObject.$/),
    expect.stringMatching(/^\/mnt\/c +c +read-only .* the S3Mount is readOnly.$/),
  ])
})

test('a finished pod shows what it had and lacked, whatever the S3Mounts have become', async () => {
  const pod = reported([working('gone'), broken('mended')], { gone: 'mounted' })
  pod.status.phase = 'Succeeded'
  const now = [working('mended'), working('new')]
  expect(await rowsOf(pod, now)).toMatchObject([
    { s3mount: 'gone', state: 'had', mounted: false },
    { s3mount: 'mended', state: 'lacked', why: expect.stringContaining(FAILED.message) },
    { s3mount: 'new', state: 'lacked', why: expect.stringContaining('did not exist') },
  ])
  pod.metadata.annotations = {}
  expect(await rowsOf(pod, now)).toMatchObject([{ state: 'unknown' }, { state: 'unknown' }])
})

test('a pod that was labelled late must be created anew, and one with no label is told of its annotations', async () => {
  const pod = rawPod('p', { annotations: { 's3mount.dev/require': 'a' } })
  const cluster = { pods: [pod], mounts: [working('a')] }
  pod.spec.volumes = []
  expect((await run('p', cluster)).stdout).toContain('must be created anew')
  pod.metadata.labels = {}
  expect((await run('p', cluster)).stderr).toContain('s3mount.dev/require has no effect without the label')
})

test('says what AWS_CONFIG_FILE hides, and what a container lacks without it', async () => {
  const pod = rawPod('p', { volumeMounts: [{ name: 'home', mountPath: '/home/jovyan' }] })
  const notes = async (...mounts) => (await json('p', { pods: [pod], mounts })).notes.join('\n')
  expect(await notes()).toMatch(/is unset, for the sake of its volume at \/home\/jovyan, .* will lack/)
  const direct = working('sales', { spec: { directAccess: true } })
  expect(await notes(direct)).toMatch(/lack the direct access of S3Mount sales\. .*aws-config: "true"/)
  pod.spec.containers[0].env = [{ name: 'AWS_CONFIG_FILE', value: '/mnt/.s3mount/aws/config' }]
  expect(await notes(direct)).toMatch(/hides the ~\/.aws\/config on its volume at \/home\/jovyan\. .*"false"/)
})

test('a working directory below the root is remarked on unless a mount gives it', async () => {
  const mounts = [working('a')]
  const pod = reported(mounts, { a: 'mounted' })
  pod.spec.containers[0].workingDir = '/mnt/a'
  expect((await run('p', { pods: [pod], mounts })).stderr).not.toContain('workingDir')
  pod.spec.containers[0].workingDir = '/mnt/app'
  expect((await run('p', { pods: [pod], mounts })).stderr).toContain('workingDir at /mnt/app')
})

const selector = { matchExpressions: [{ key: 'app', operator: 'Exists' }] }

test.for([
  ['deploy/x', '/apis/apps/v1/namespaces/ns/deployments/x', selector],
  ['Deployment.apps/x', '/apis/apps/v1/namespaces/ns/deployments/x', selector],
  ['sts/x', '/apis/apps/v1/namespaces/ns/statefulsets/x', selector],
  ['jobs/x', '/apis/batch/v1/namespaces/ns/jobs/x', selector],
  ['svc/x', '/api/v1/namespaces/ns/services/x', { app: 'x' }],
])('%s stands for its running pod', async ([words, path, picks]) => {
  const labels = { app: 'x' }
  const pods = [rawPod('a-other'), { ...rawPod('b', { labels }), status: { phase: 'Failed' } }, rawPod('c', { labels })]
  const others = { [path]: { spec: { selector: picks } } }
  expect((await json(words, { pods, others })).pod).toBe('c')
  await expect(run(words, { others })).rejects.toThrow('has no pods')
})

test.for(['/mnt/raw/logs', '/mnt/raw/logs/a.csv', '/mnt/raw/', 'dbfs:/mnt/raw/logs', 's3mount/logs'])(
  '%s is explained for every pod, or for one',
  async (wanted) => {
    const mounts = [working('logs', { spec: { mountName: 'raw/logs' } }), working('rawer')]
    const other = rawPod('q', { annotations: { 's3mount.dev/only': 'rawer' } })
    const cluster = { mounts, pods: [reported(mounts, { logs: 'mounted', rawer: 'mounted' }), other] }
    expect((await json(wanted, cluster)).pods).toMatchObject([
      { pod: 'p', s3mount: 'logs', mounted: true },
      { pod: 'q', s3mount: 'logs', why: expect.stringContaining('only leaves it out') },
    ])
    expect((await json(`po/p ${wanted}`, cluster)).mounts).toMatchObject([{ s3mount: 'logs' }])
  },
)

test.for([
  ['pod/', 'name a pod, a workload'],
  ['..', 'name a pod, a workload'],
  ['a/b/c', 'name a pod, a workload'],
  ['secret/x', 'name a pod, a workload'],
  ['cronjob/x', 'job/NAME'],
  ['a', 'write s3mount/a'],
  ['/mnt/a p', 'name the pod first'],
  ['/mnt/b', 'which has /mnt/a. A pod gets only the S3Mounts of its own namespace'],
  ['p /data', 'no S3Mount gives /data'],
])('explain %s says: %s', async ([words, message]) => {
  await expect(run(words, { mounts: [working('a')], pods: [rawPod('p')] })).rejects.toThrow(message)
})

test('an empty namespace points to the others, and a mount with no pod to the label', async () => {
  expect((await run('p', { pods: [rawPod('p')] })).stderr).toContain('kubectl s3mount mounts -A')
  expect((await run('/mnt/a', { mounts: [broken('a')] })).stderr).toMatch(
    /a is not Ready. AccessDenied: .*\n.*has the label s3mount.dev\/cluster/,
  )
})

test('a container that exits with 1 at once gets a note on the annotation for a JVM', async () => {
  const pod = reported([], {})
  const [container] = pod.spec.containers
  container.env = [{ name: '_JAVA_OPTIONS', value: '-javaagent:/mnt/.s3mount/s3mount.jar' }]
  const terminated = { exitCode: 1, startedAt: '2026-01-01T00:00:00Z', finishedAt: '2026-01-01T00:00:00Z' }
  pod.status.containerStatuses = [{ name: container.name, state: { terminated } }]
  expect((await run('p', { pods: [pod] })).stderr).toContain('s3mount.dev/jvm: "false"')
})

import { expect, onTestFinished, test } from 'vitest'
import { cache } from '../../../test/support/cache.ts'
import { anAppliedMount, clusterConfig, rawPod } from '../../../test/support/objects.ts'
import { mountsStatusOf } from '../../api/mounts-status.ts'
import { KubeError } from '../../kube/client.ts'
import { summarisePod } from '../../plan/pod/summary.ts'
import { ClusterCache } from '../cache/cluster-cache.ts'
import { createContext } from '../context.ts'
import { reconcilePod } from './reconcile.ts'

const STATUS = 's3mount.dev/mounts-status'

const working = (name, spec) => anAppliedMount(name, { auth: { type: 'Anonymous' }, ...spec })
const unchecked = (name) => ({ ...working(name), status: { observedGeneration: -1 } })
const broken = (name, message = 'bucket b does not exist.') => ({
  ...working(name),
  status: { observedGeneration: 1, conditions: [{ type: 'Ready', status: 'False', message }] },
})

/** A controller with one pod, which has yet to start. */
function controller(mounts, options) {
  const kinds = ['mounts', 'namespaces', 'pods', 'policies', 'secrets', 'serviceAccounts']
  const caches = Object.fromEntries(kinds.map((kind) => [kind, cache()]))
  const clusterCache = new ClusterCache(caches, clusterConfig)
  const raw = { ...rawPod('p', options), status: { phase: 'Pending' } }
  const stream = { send() {}, close() {} }
  let context
  const it = {
    raw,
    writes: 0,
    events: [],
    refuseAnnotations: false,
    watch: () => caches.pods.set('ns/p', summarisePod(raw)),
    apply: (mount) => caches.mounts.set(`ns/${mount.metadata.name}`, mount),
    lead() {
      clusterCache.removeAllListeners()

      const events = { record: (_object, { reason, message }) => it.events.push(`${reason}: ${message}`) }
      context = createContext({ kube, cache: clusterCache, now: () => new Date() }, events)
      const { agents } = context
      agents.join('node', stream)
      onTestFinished(() => agents.close())
    },
    /** Without states, the pod has left its node. */
    report(states, more) {
      const reported = Object.entries(states ?? {}).map(([name, state]) => {
        return {
          uid: `uid-${name}`,
          settingsHash: '',
          state,
          message: state === 'mounted' ? undefined : `it is ${String(state)}.`,
        }
      })
      const pods = states ? [{ uid: 'uid-p', namespace: 'ns', name: 'p', mounts: reported, checks: [], ...more }] : []
      context.agents.receive('node', stream, { type: 'report', pods, policies: [] })
    },
    become(status) {
      Object.assign(raw.status, status)
      it.watch()
    },
    async reconcile() {
      await reconcilePod('ns/p', context)
      const { mounts: listed = [] } = mountsStatusOf(raw) ?? {}
      return { ...raw.status.conditions?.[0], states: Object.fromEntries(listed.map((one) => [one.name, one.state])) }
    },
  }
  const kube = {
    async patch(_path, _type, { metadata, status }) {
      if (metadata.annotations && it.refuseAnnotations) throw new KubeError(422, 'metadata.annotations: Too long')
      it.writes++
      Object.assign(raw.metadata.annotations, metadata.annotations)
      it.become(status)
    },
  }
  it.lead()
  for (const mount of mounts) it.apply(mount)
  it.watch()
  return it
}

test('a pod costs one write, and one for each new mount, whoever leads', async () => {
  const it = controller([unchecked('a')])
  for (const step of [
    () => it.report({}),
    () => it.apply(working('a')),
    () => it.report({ a: 'waiting' }),
    () => it.report({ a: 'mounted' }),
    () => it.become({ phase: 'Running' }),
    () => it.lead(),
    () => it.report({ a: 'mounted' }),
    () => it.apply(unchecked('b')),
    () => it.apply(working('b')),
    () => it.report({ a: 'mounted', b: 'mounted' }),
  ]) {
    step()
    await it.reconcile()
  }
  expect(await it.reconcile()).toMatchObject({ status: 'True', message: 'mounted: /mnt/a, /mnt/b' })
  expect([it.writes, it.events]).toEqual([2, []])
})

test('every mount has its own state, also where the condition names one fault', async () => {
  const it = controller([working('a'), working('b'), working('c'), working('d')])
  it.report({ b: 'failed', c: 'failed', d: 'mounted' })
  expect(await it.reconcile()).toMatchObject({
    reason: 'MountFailed',
    states: { a: 'unknown', b: 'failed', c: 'failed', d: 'mounted' },
  })
})

test('each mount that a pod starts without has one Event and a remark', async () => {
  const own = { volumes: [{ name: 'own' }], volumeMounts: [{ name: 'own', mountPath: '/mnt/shadowed/local.py' }] }
  const mounts = [broken('broken'), unchecked('slow'), ...['ok', 'refused', 'shadowed', 'late'].map((n) => working(n))]
  const it = controller(mounts, own)
  const states = { ok: 'mounted', refused: 'refused', late: 'waiting' }
  it.report(states, { olderEngine: true })
  it.become({ initContainerStatuses: [{ containerID: 'containerd://1' }] })
  expect((await it.reconcile()).message.split('; ')).toEqual([
    'mounted: /mnt/ok',
    'it runs an older engine until it is created anew',
    'no /mnt/broken: S3Mount broken is not ready: bucket b does not exist.',
    'no /mnt/late: it is waiting.',
    'no /mnt/refused: it is refused.',
    'no /mnt/shadowed: pod p has a volume of its own at /mnt/shadowed/local.py.',
    'no /mnt/slow: S3Mount slow is being checked.',
  ])
  expect(mountsStatusOf(it.raw).olderEngine).toBe(true)
  it.become({ phase: 'Running' })
  it.lead()
  it.report(states)
  await it.reconcile()
  expect(it.events.map((event) => /^StartedWithoutMount: .* at (\S+):/.exec(event)[1]).join(' ')).toBe(
    '/mnt/broken /mnt/slow /mnt/late /mnt/refused /mnt/shadowed',
  )
})

test('a Job that has ended and left its node before its turn is told too, and keeps that status', async () => {
  const it = controller([broken('broken'), working('late'), working('ok')])
  it.report({ ok: 'mounted', late: 'waiting' })
  it.report(undefined)
  it.become({ phase: 'Succeeded' })
  const expected = { status: 'True', states: { ok: 'mounted', late: 'waiting', broken: 'missing' } }
  expect(await it.reconcile()).toMatchObject(expected)
  it.apply(working('broken'))
  expect(await it.reconcile()).toMatchObject(expected)
  expect([it.writes, it.events.length]).toEqual([1, 2])
})

test('a pod that fails before any container is made has started without nothing', async () => {
  const it = controller([broken('broken')])
  it.become({ phase: 'Failed', containerStatuses: [{ state: { terminated: { reason: 'ContainerStatusUnknown' } } }] })
  await it.reconcile()
  expect([it.writes, it.events]).toEqual([0, []])
})

test('a required mount that is on its way back does not open the gate', async () => {
  const it = controller([broken('a')], { annotations: { 's3mount.dev/require': 'a' } })
  it.become({ phase: 'Running' })
  await it.reconcile()
  it.apply(working('a'))
  it.report({ a: 'waiting' })
  expect(await it.reconcile()).toMatchObject({ status: 'False' })
  it.report({ a: 'mounted' })
  expect(await it.reconcile()).toMatchObject({ status: 'True' })
})

test('the annotation counts for no copy of the pod and no other condition, and is put right', async () => {
  const it = controller([working('a')])
  it.report({ a: 'mounted' })
  await it.reconcile()
  expect(mountsStatusOf({ ...it.raw, metadata: { ...it.raw.metadata, uid: 'copy' } })).toBeUndefined()
  const conditions = [{ ...it.raw.status.conditions[0], message: 'no S3Mount is mounted' }]
  expect(mountsStatusOf({ ...it.raw, status: { conditions } })).toBeUndefined()
  for (const value of ['', '{', 'null', '{"mounts":1}']) {
    it.raw.metadata.annotations[STATUS] = value
    expect(mountsStatusOf(it.raw)).toBeUndefined()
    it.watch()
    expect((await it.reconcile()).states).toEqual({ a: 'mounted' })
  }
})

test('the annotation and the Events are bounded, and what is mounted stays listed', async () => {
  const many = Array.from({ length: 400 }, (_, index) => broken(`broken-${index}`, 'é'.repeat(2000)))
  const it = controller([...many, working('z')])
  it.report({ z: 'mounted' })
  it.become({ phase: 'Running' })
  expect((await it.reconcile()).states.z).toBe('mounted')
  expect(Buffer.byteLength(it.raw.metadata.annotations[STATUS])).toBeLessThanOrEqual(16 * 1024)
  const { mounts, omitted } = mountsStatusOf(it.raw)
  expect(mounts.length + omitted).toBe(401)
  expect(it.events.slice(9)).toEqual([expect.stringContaining('391 more')])
})

test('a pod that can take no annotation still gets its condition', async () => {
  const it = controller([working('a')])
  it.refuseAnnotations = true
  it.report({ a: 'mounted' })
  await it.reconcile()
  expect(await it.reconcile()).toMatchObject({ status: 'True' })
  expect(it.writes).toBe(1)
})

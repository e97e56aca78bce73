import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { anAppliedMount, aPod, clusterConfig, edited, grantSources, silentLog } from '../../../test/support/objects.ts'
import { ProblemError } from '../../api/problem.ts'
import { assign } from '../../plan/assignment.ts'
import { nodePlan } from '../../plan/node-plan.ts'
import { resolveMount } from '../../plan/resolved-mount.ts'
import { NodeVolumes } from './node-volumes.ts'

const HOUR_MS = 3_600_000

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** An agent with the pods `a` and `b`, whose AWS gives hour-long keys and denies the bucket `closed` and the key `bad`. */
function node() {
  const specs = {}
  const files = {}
  const aws = {
    down: false,
    sessions: 0,
    checks: 0,
    async getCredentials({ sessionName, policy }) {
      if (aws.down) throw new ProblemError('EndpointUnreachable', 'down')
      return {
        credentials: { accessKeyId: `${sessionName} ${++aws.sessions}`, policy },
        expires: new Date(Date.now() + HOUR_MS),
      }
    },
    async checkBucket({ location, encryption }) {
      aws.checks++
      if (aws.down || location.bucket === 'closed') throw new ProblemError('AccessDenied', 'denied')
      const writeError = encryption?.kmsKey === 'bad' ? { reason: 'KeyAccessDenied', message: 'denied' } : undefined
      return { region: 'found-region', readProved: true, writeError }
    },
  }
  const mounter = {
    async apply(id, { mounts }) {
      if (mounter.away) throw new Error('away')
      specs[id] = mounts
      return { id, mounts: mounts.map(({ path }) => ({ path, state: 'mounted' })) }
    },
    async remove(id) {
      if (mounter.away) throw new Error('away')
      delete specs[id]
    },
    away: false,
  }
  const saved = new Set()
  const store = { save: async ({ id }) => saved.add(id), remove: async (id) => saved.delete(id) }
  const forgotten = new Set()
  const records = ['a', 'b'].map((id) => ({
    id,
    target: id,
    ours: true,
    pod: { uid: `uid-${id}`, namespace: 'ns', name: id },
  }))
  const volumes = new NodeVolumes(
    records,
    {
      mounter,
      store,
      aws,
      kubeletRemembers: async (target) => !forgotten.has(target),
      network: { extraCAs: '' },
      engine: {},
      writePodFiles: (_, { uid }, mounted) => (files[uid.slice(4)] = mounted),
      async removeCredentialsExcept(target, kept) {
        const stays = ({ mount }) => kept.some(({ name }) => name === mount.name)
        files[target] &&= files[target].map((entry) => (stays(entry) ? entry : { ...entry, directAccess: undefined }))
      },
    },
    silentLog,
  )
  async function plan(mounts, { sources = grantSources, policies = [], pods = [aPod('a'), aPod('b')] } = {}) {
    const resolvedMounts = mounts.map((mount) => resolveMount(mount, sources))
    volumes.setPlan(nodePlan(pods.map((pod) => assign(pod, { resolvedMounts, policies }))))
    await vi.advanceTimersByTimeAsync(1)
    return specs.a
  }
  return { aws, specs, files, volumes, plan, mounter, saved, forgotten }
}

const mount = anAppliedMount('m')
const keyless = { sources: { ...grantSources, secretData: () => undefined } }
const ownRole = (spec) => anAppliedMount('m', { auth: { type: 'ServiceAccount' }, ...spec })

test('only an entry for the pod takes its mounts away', async () => {
  const { plan } = node()
  const working = await plan([mount])
  expect(working).toHaveLength(1)
  expect(await plan([], { pods: [] })).toEqual(working)
  expect(await plan([])).toEqual([])
})

test('a volume goes, with its keys, once the plan lacks its pod and kubelet has forgotten it too', async () => {
  const { plan, specs, mounter, saved, forgotten } = node()
  const left = async () => {
    await vi.advanceTimersByTimeAsync(HOUR_MS)
    return { mounted: Object.keys(specs), saved: [...saved] }
  }
  const both = { mounted: ['a', 'b'], saved: ['a', 'b'] }
  forgotten.add('b')
  await plan([mount])
  expect(await left()).toEqual(both)
  await plan([mount], { pods: [aPod('b')] })
  expect(await left()).toEqual(both)

  forgotten.add('a')
  mounter.away = true
  expect(await left()).toEqual(both)
  mounter.away = false
  expect(await left()).toEqual({ mounted: ['b'], saved: ['b'] })
})

test('a volume whose removal failed goes too, if kubelet never asks again', async () => {
  const { plan, volumes, mounter, saved, forgotten } = node()
  await plan([mount])
  mounter.away = true
  await expect(volumes.unpublish('a', 'a')).rejects.toThrow('away')
  mounter.away = false
  forgotten.add('a')
  await plan([mount], { pods: [aPod('b')] })
  expect([...saved]).toEqual(['b'])
})

test('mounts are reported as failed while the mounter stays away, but not for a short gap', async () => {
  const { plan, volumes, mounter } = node()
  await plan([mount])
  const stateAfter = async (type, milliseconds) => {
    mounter.away = type === 'away'
    volumes.onMounterEvent({ type })
    await vi.advanceTimersByTimeAsync(milliseconds)
    return volumes.report().pods.map(({ mounts }) => mounts[0].state)
  }
  expect(await stateAfter('away', 4000)).toEqual(['mounted', 'mounted'])
  expect(await stateAfter('hello', HOUR_MS)).toEqual(['mounted', 'mounted'])
  expect(await stateAfter('away', 6000)).toEqual(['failed', 'failed'])
  expect(await stateAfter('hello', 1)).toEqual(['mounted', 'mounted'])
})

test('news of a healed mount counts, though it overtakes the answer that the mount has failed', async () => {
  const { plan, volumes, mounter } = node()
  await plan([mount])
  const state = (name) => ({ type: 'state', id: 'a', mounts: [{ path: 'm', state: name }] })
  vi.spyOn(mounter, 'apply').mockImplementationOnce(async () => {
    volumes.onMounterEvent(state('mounted'))
    return state('failed')
  })
  volumes.onMounterEvent(state('failed'))
  await vi.advanceTimersByTimeAsync(1)
  expect(volumes.report().pods[0].mounts).toMatchObject([{ state: 'mounted' }])
})

test('while the controller has no checked keys, a pod keeps its own, for their own bucket', async () => {
  const { plan } = node()
  expect(await plan([mount], keyless)).toEqual([])
  const [entry] = await plan([mount])
  expect(await plan([anAppliedMount('m', { source: 's3://other' })], keyless)).toEqual([entry])
  expect(await plan([edited(mount, { readOnly: true })], keyless)).toEqual([
    { ...entry, settings: { ...entry.settings, readOnly: true } },
  ])
})

test('a refresh changes the settings in place; another source replaces the mount', async () => {
  const { plan } = node()
  const [entry] = await plan([mount])
  const [refreshed] = await plan([mount], { pods: [aPod('a', { refresh: '1' })] })
  expect(refreshed.id).toBe(entry.id)
  expect(refreshed.settings.refresh).not.toBe(entry.settings.refresh)
  expect((await plan([anAppliedMount('m', { source: 's3://other' })]))[0].id).not.toBe(entry.id)
})

test('pods with one identity share a check, but each has its own session', async () => {
  const { aws, specs, plan } = node()
  await plan([ownRole()])
  expect(aws.checks).toBe(1)
  expect([...specs.a, ...specs.b].map(({ settings }) => settings)).toMatchObject([
    { region: 'found-region', credentials: { accessKeyId: 'a@ns 1' } },
    { region: 'found-region', credentials: { accessKeyId: 'b@ns 2' } },
  ])
})

test('keys are renewed at half of their life, and kept through an outage', async () => {
  const { aws, specs, plan } = node()
  const first = await plan([ownRole()])
  aws.down = true
  await vi.advanceTimersByTimeAsync(HOUR_MS * 0.75)
  expect(specs.a).toEqual(first)
  aws.down = false
  await vi.advanceTimersByTimeAsync(30_000)
  expect(specs.a[0].settings.credentials.accessKeyId).toMatch(/^a@ns [34]$/)
})

test('an identity that fails new settings keeps the old, and still has them renewed', async () => {
  const { specs, volumes, plan } = node()
  const [entry] = await plan([ownRole()])
  expect(await plan([ownRole({ source: 's3://closed', mountName: 'moved' })])).toEqual([entry])
  expect(volumes.report().pods[0].checks).toMatchObject([{ problem: { reason: 'AccessDenied' } }])
  await vi.advanceTimersByTimeAsync(HOUR_MS * 0.6)
  expect(specs.a).toMatchObject([{ id: entry.id, path: 'm' }])
  expect(specs.a[0].settings.credentials).not.toEqual(entry.settings.credentials)
})

test('an identity that never passed gets nothing, and a removed pod costs no more requests', async () => {
  const { aws, volumes, plan } = node()
  expect(await plan([ownRole({ source: 's3://closed' })])).toEqual([])
  expect(volumes.report().pods[0].mounts).toMatchObject([{ state: 'refused' }])
  await Promise.all(['a', 'b'].map((id) => volumes.unpublish(id)))
  const before = { ...aws }
  await vi.advanceTimersByTimeAsync(HOUR_MS)
  expect(aws).toEqual(before)
})

const policy = (enforcement, kmsKey, buckets) => ({
  name: 'p',
  enforcement,
  priority: 0,
  buckets,
  encryption: { type: 'SSE-KMS', kmsKey },
})

test('a pod that is held on older settings does not escape an enforced policy', async () => {
  const { plan } = node()
  await plan([mount])
  const policies = [policy('Enforce', 'good', ['m-bucket'])]
  expect((await plan([mount], { ...keyless, policies }))[0].settings).toMatchObject({
    encryption: { kmsKey: 'good' },
    encryptionEnforced: true,
    readOnly: false,
  })
  const moved = anAppliedMount('m', { source: 's3://uncovered' })
  expect((await plan([moved], { ...keyless, policies }))[0].settings).toMatchObject({
    bucket: 'm-bucket',
    readOnly: true,
  })
  expect((await plan([moved], keyless))[0].settings).toMatchObject({ bucket: 'm-bucket', readOnly: false })
})

test.for([
  ['Default', true, { encryption: undefined, readOnly: false }],
  ['Default', false, { readOnly: true }],
  ['Enforce', true, { readOnly: true }],
])(
  "%s, with a key that only other pods' roles can use (pod was working: %s), gives %o",
  async ([enforcement, working, expected]) => {
    const { plan } = node()
    if (working) await plan([ownRole()])
    const policies = [policy(enforcement, 'bad')]
    const checked = ownRole()
    checked.status.keyChecks = [{ policy: 'p', encryption: policies[0].encryption, usable: true }]
    expect((await plan([checked], { policies }))[0].settings).toMatchObject(expected)
  },
)

test("a pod that fails a new kind of identity does not keep the old Secret's keys, which nothing could withdraw", async () => {
  const { plan } = node()
  expect(await plan([mount])).toHaveLength(1)
  expect(await plan([ownRole({ source: 's3://closed' })])).toEqual([])
})

const direct = (spec) =>
  anAppliedMount('m', {
    source: 's3://data/p',
    directAccess: true,
    auth: { type: 'ServiceAccount', assumeRole: { roleArn: 'arn:aws:iam::111122223333:role/etl' } },
    ...spec,
  })

test("a pod's own keys are a narrowed session, never the engine's", async () => {
  const { plan, files } = node()
  const [entry] = await plan([direct()])
  expect(files.a[0].directAccess.credentials.policy).toContain('arn:aws:s3:::data/p/*')
  expect(entry.settings.credentials.policy).toBeUndefined()
})

test.for([
  ['an edit', (mount) => [edited(mount, { directAccess: false }), grantSources]],
  ['readOnly', (mount) => [edited(mount, { readOnly: true }), grantSources]],
  [
    'the administrator',
    (mount) => [
      mount,
      { ...grantSources, config: { ...clusterConfig, trust: { ...clusterConfig.trust, directAccess: false } } },
    ],
  ],
])('%s takes the keys away at once, even with STS down, and leaves the mount', async ([, change]) => {
  const { aws, plan, files } = node()
  await plan([direct()])
  expect(files.a[0].directAccess).toBeDefined()
  aws.down = true
  const [changed, sources] = change(direct())
  expect(await plan([changed], { sources })).toHaveLength(1)
  expect(files.a[0].directAccess).toBeUndefined()
})

test.for([
  { cause: 'an edit', changed: [edited(direct(), { directAccess: false })] },
  { cause: 'a deletion', changed: [] },
])('$cause takes the keys away while the mounter is away, and leaves those of other mounts', async ({ changed }) => {
  const { mounter, plan, files } = node()
  const other = anAppliedMount('other', { directAccess: true })
  const withKeys = () => files.a.filter((entry) => entry.directAccess).map((entry) => entry.mount.name)
  await plan([direct(), other])
  expect(withKeys()).toEqual(['m', 'other'])
  mounter.away = true
  await plan([...changed, other])
  expect(withKeys()).toEqual(['other'])
})

test('a pod that is held on an older source loses it when that bucket is no longer allowed', async () => {
  const { plan } = node()
  const allowing = (...buckets) => {
    const trust = { ...clusterConfig.trust, allowedBuckets: [{ namespaces: ['ns'], buckets }] }
    return { sources: { ...grantSources, config: { ...clusterConfig, trust } } }
  }
  await plan([ownRole({ source: 's3://old' })])
  const moved = [ownRole({ source: 's3://closed' })]
  expect(await plan(moved, allowing('old', 'closed'))).toMatchObject([{ settings: { bucket: 'old' } }])
  expect(await plan(moved, allowing('closed'))).toEqual([])
})

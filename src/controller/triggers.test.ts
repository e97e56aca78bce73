import { expect, onTestFinished, test } from 'vitest'
import { cache } from '../../test/support/cache.ts'
import { anAppliedMount, aPod, clusterConfig, edited } from '../../test/support/objects.ts'
import { ClusterCache } from './cache/cluster-cache.ts'
import { createContext } from './context.ts'
import { wireTriggers } from './triggers.ts'

const mount = anAppliedMount('m')
const pod = aPod('p')
const policy = { metadata: { name: 'all', uid: 'u', generation: 1 }, spec: { encryption: { type: 'SSE-S3' } } }
const identity = { uid: pod.uid, namespace: 'ns', name: 'p' }

/** A leader of one mount and one policy. `woken` has the shortest wait that each queue was given, in milliseconds. */
function leader(pods = [pod]) {
  const kinds = ['mounts', 'namespaces', 'pods', 'policies', 'secrets', 'serviceAccounts']
  const watches = Object.fromEntries(kinds.map((kind) => [kind, cache()]))
  const clusterCache = new ClusterCache(watches, clusterConfig)
  watches.secrets.set('ns/aws', { namespace: 'ns', name: 'aws', uid: 'uid-aws' })
  watches.mounts.set('ns/m', mount)
  watches.policies.set('all', policy)
  for (const each of pods) watches.pods.set(`ns/${each.name}`, each)
  const context = createContext({ cache: clusterCache }, { record() {} })
  const stream = { close() {} }
  const send = (message) => context.agents.receive(pod.node, stream, message)
  context.agents.join(pod.node, stream)
  send({ type: 'report', pods: [], policies: [] })
  onTestFinished(() => context.agents.close())

  let woken = {}
  const queues = ['plans', 'checks', 'mounts', 'pods', 'policies', 'unwatchedPods'].map((name) => {
    const addAfter = (_key, ms = 0) => (woken[name] = Math.min(woken[name] ?? Infinity, ms))
    return [name, { add: addAfter, addAfter }]
  })
  wireTriggers(context, Object.fromEntries(queues))
  const atStart = woken
  const wokenBy = (change) => ((woken = {}), change({ ...watches, send }), woken)
  return { atStart, wokenBy }
}

test('a new leader reconciles all that the cache has', () => {
  expect(leader().atStart).toEqual({ checks: 0, mounts: 0, pods: 0, policies: 0 })
})

test.for([
  [
    'an edit of an S3Mount',
    ({ mounts }) => mounts.set('ns/m', edited(mount, { readOnly: true })),
    { plans: 0, checks: 0, mounts: 0, pods: 0, policies: 200 },
  ],
  [
    "a write of an S3Mount's status",
    ({ mounts }) => mounts.set('ns/m', { ...mount, status: { ...mount.status, pods: { selected: 1 } } }),
    { mounts: 0, policies: 200 },
  ],
  [
    'a new version of its Secret',
    ({ secrets }) => secrets.set('ns/aws', { ...secrets.get('ns/aws'), resourceVersion: '2' }),
    { checks: 0, mounts: 0 },
  ],
  ['another Secret', ({ secrets }) => secrets.set('ns/other', { namespace: 'ns', name: 'other' }), {}],
  [
    'a new pod',
    ({ pods }) => pods.set('ns/q', aPod('q')),
    { plans: 0, mounts: 0, pods: 0, policies: 200, unwatchedPods: 0 },
  ],
  [
    "a pod's refresh",
    ({ pods }) => pods.set('ns/p', { ...pod, refresh: '1' }),
    { plans: 0, checks: 0, mounts: 0, pods: 0, policies: 200 },
  ],
  ["a write of a pod's status", ({ pods }) => pods.set('ns/p', { ...pod, mountsStatusDigest: 'new' }), { pods: 0 }],
  [
    "a service account's role",
    ({ serviceAccounts }) => serviceAccounts.set('ns/default', { namespace: 'ns', roleArn: 'role' }),
    { plans: 0, mounts: 0, pods: 0, policies: 200 },
  ],
  [
    "a namespace's labels",
    ({ namespaces }) => namespaces.set('ns', { name: 'ns', labels: {} }),
    { plans: 0, checks: 0, mounts: 0, policies: 200 },
  ],
  ['a deleted policy', ({ policies }) => policies.set('all', undefined), { plans: 0, checks: 0, mounts: 0 }],
  [
    'an edit of a policy',
    ({ policies }) => policies.set('all', { ...policy, metadata: { ...policy.metadata, generation: 2 } }),
    { plans: 0, checks: 0, mounts: 0, policies: 0 },
  ],
  ["a write of a policy's status", ({ policies }) => policies.set('all', { ...policy, status: {} }), { policies: 200 }],
  [
    "an agent's first report on a pod",
    ({ send }) => send({ type: 'report', pods: [{ ...identity, mounts: [], checks: [] }], policies: [] }),
    { plans: 0, mounts: 0, pods: 0, policies: 200, unwatchedPods: 0 },
  ],
  ['an agent that has a policy', ({ send }) => send({ type: 'report', pods: [], policies: ['u'] }), { policies: 0 }],
  [
    'a failed upload',
    ({ send }) => send({ type: 'notice', notice: { pod: identity, mount: 'uid-m', reason: 'UploadFailed' } }),
    { checks: 1000 },
  ],
])('%s wakes the reconciles that it bears on, and no others', ([, change, expected]) => {
  expect(leader().wokenBy(change)).toEqual(expected)
})

test("among 2,000 pods, a pod's change waits to be counted, and an edit does not", () => {
  const { wokenBy } = leader(
    Array.from({ length: 1999 }, (_, index) => ({ ...pod, name: `p${index}`, uid: `${index}` })),
  )
  expect(wokenBy(({ pods }) => pods.set('ns/p', pod))).toMatchObject({ plans: 0, pods: 0, mounts: 400, policies: 400 })
  expect(wokenBy(({ mounts }) => mounts.set('ns/m', edited(mount, { readOnly: true })))).toMatchObject({ mounts: 0 })
})

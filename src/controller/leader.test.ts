import { describe, expect, test } from 'vitest'
import { NOW, SmallCluster } from '../../test/support/small-cluster.ts'
import { leastPolicies } from '../cli/commands/policy.ts'
import { refreshOf } from '../plan/settings.ts'

const HOUR_MS = 3_600_000
const role = { type: 'ServiceAccount' }
const secret = { type: 'Secret', secretRef: { name: 'aws' } }
const assuming = (roleArn) => ({ auth: { ...role, assumeRole: { roleArn } } })
const warningsOf = ({ mount }) => mount.status.warnings?.map(({ reason }) => reason)

/** A mount of the bucket `old` that a pod has used, and that has no pod now. */
async function used(auth, spec = {}, identity = 'writer') {
  const cluster = new SmallCluster()
  await cluster.writeSecret(identity)
  await cluster.apply({ auth, ...spec })
  expect(await cluster.startPod('first', identity)).toBe('old')
  await cluster.pass()
  await cluster.endPod('first')
  expect(cluster.ready.state).toBe('True Mounted')
  return cluster
}

describe('a first version that only a node can check', () => {
  test('is Ready as Unchecked until a pod has passed it', async () => {
    const cluster = new SmallCluster()
    await cluster.apply({ auth: role })
    expect(cluster.ready).toEqual({ state: 'True Unchecked', message: expect.stringContaining('s3://old') })
    expect(warningsOf(cluster)).toEqual(['Unchecked'])
    expect(cluster.mount.status.applied.claimedAt).toBe(NOW.toISOString())
    await cluster.startPod('job')
    await cluster.pass()
    expect(cluster.ready).toEqual({ state: 'True Mounted', message: 'available at /mnt/m' })
  })

  test('stays failed after its short job has ended, until another passes', async () => {
    const cluster = new SmallCluster()
    await cluster.apply({ auth: role, source: 's3://late' })
    expect(await cluster.startPod('job')).toBeUndefined()
    await cluster.endPod('job')
    expect(cluster.ready).toEqual({ state: 'False BucketNotFound', message: expect.stringContaining('pod job') })
    cluster.s3.buckets.add('late')
    expect(await cluster.startPod('next')).toBe('late')
    await cluster.pass()
    expect(cluster.ready.state).toBe('True Mounted')
    expect(cluster.mount.status.nodeFailure).toBeUndefined()
  })
})

describe('an edit that only a node can check', () => {
  test('names the source in force while no pod has, and the next pod starts on the new one', async () => {
    const cluster = await used(role)
    await cluster.apply({ source: 's3://new' })
    expect(cluster.ready).toEqual({ state: 'True Unchecked', message: expect.stringContaining('s3://old') })
    expect(await cluster.startPod('job')).toBe('new')
    await cluster.pass()
    expect(cluster.ready.state).toBe('True Mounted')
    expect(cluster.eventsOf('job', 'EditNotApplied')).toEqual([])
  })

  test('that fails is told to each short job on the old source, and stays failed under a new leader', async () => {
    const cluster = await used(role)
    await cluster.apply({ source: 's3://typo' })
    const failed = { state: 'False BucketNotFound', message: expect.stringContaining('s3://old') }
    for (const job of ['a', 'b']) {
      expect(await cluster.startPod(job)).toBe('old')
      await cluster.endPod(job)
      expect(cluster.eventsOf(job, 'EditNotApplied')).toEqual([expect.stringMatching(/^Warning.*s3:..old.*no such/)])
      expect(cluster.ready).toEqual(failed)
      await cluster.newLeader()
      await cluster.pass(HOUR_MS)
      expect(cluster.ready).toEqual(failed)
    }
  })

  test('that was mended outside the cluster reaches the next job before it starts', async () => {
    const cluster = await used(role)
    await cluster.apply({ source: 's3://late' })
    await cluster.startPod('a')
    await cluster.endPod('a')
    cluster.s3.buckets.add('late')
    expect(await cluster.startPod('b')).toBe('late')
  })

  test('is told to a running pod that fails it, which keeps its mount', async () => {
    const cluster = await used(role)
    await cluster.startPod('job')
    await cluster.apply({ source: 's3://typo' })
    await cluster.pass(60_000)
    expect([cluster.ready.state, cluster.bucketOf('job')]).toEqual(['False BucketNotFound', 'old'])
    expect(cluster.eventsOf('job', 'EditNotApplied')).toHaveLength(1)
  })

  test('is told to a pod that starts before a slow check has ended', async () => {
    const cluster = await used(role)
    await cluster.startPod('running')
    cluster.s3.slow = HOUR_MS
    await cluster.apply({ source: 's3://new' })
    expect(cluster.ready).toEqual({ state: 'Unknown Checking', message: expect.stringContaining('s3://old') })
    expect(await cluster.startPod('job')).toBe('old')
    expect(cluster.eventsOf('job', 'EditNotApplied')).toEqual([expect.stringContaining('had not passed a check')])
  })

  test.for([
    ['another edit', (cluster) => cluster.apply({ source: 's3://new' }), 'True Unchecked'],
    ['a refresh', (cluster) => cluster.refresh('1'), 'True Unchecked'],
    ['going back', (cluster) => cluster.apply({ source: 's3://old' }), 'True Mounted'],
    ['a new interval', (cluster) => cluster.apply({ interval: '1m' }), 'False BucketNotFound'],
  ])('that has failed, after %s', async ([, change, state]) => {
    const cluster = await used(role)
    await cluster.apply({ source: 's3://typo' })
    await cluster.startPod('job')
    await cluster.endPod('job')
    await change(cluster)
    expect(cluster.ready.state).toBe(state)
  })
})

test("a pod that starts while a Secret mount's edit fails is told of the old source", async () => {
  const cluster = await used(secret)
  await cluster.apply({ source: 's3://typo' })
  expect(await cluster.startPod('job')).toBe('old')
  expect(cluster.eventsOf('job', 'EditNotApplied')).toEqual([expect.stringMatching(/s3:..old.*s3:..typo.*no such/)])
})

test('a pod that starts while an edit of the endpoint alone fails is told of the old store', async () => {
  const cluster = await used(secret)
  await cluster.apply({ endpoint: 'https://forbidden.example' })
  expect(await cluster.startPod('job')).toBe('old')
  expect(cluster.eventsOf('job', 'EditNotApplied')).toEqual([
    expect.stringMatching(/on s3:..old at Amazon S3.*s3:..old at https:..forbidden.example/),
  ])
})

describe('an identity that cannot write', () => {
  test.for([
    ['a role on top of a service account', role, assuming('reader')],
    ['a role instead of a Secret', secret, assuming('reader')],
    ['a Secret instead of a role', role, { auth: secret }],
  ])('does not replace one that can: %s', async ([, auth, edit]) => {
    const cluster = await used(auth)
    if (auth === role) await cluster.writeSecret('reader')
    await cluster.startPod('job')
    await cluster.apply(edit)
    await cluster.pass(60_000)
    expect(cluster.ready).toEqual({ state: 'False WriteDenied', message: expect.stringContaining('can do less') })
    expect(cluster.identityOf('job')).toBe('writer')
    await cluster.apply({ readOnly: true })
    expect([cluster.ready.state, cluster.identityOf('job')]).toEqual(['True Mounted', 'reader'])
  })

  test('is not given to a new pod either', async () => {
    const cluster = await used(role)
    await cluster.apply(assuming('reader'))
    await cluster.startPod('job')
    expect([cluster.ready.state, cluster.identityOf('job')]).toEqual(['False WriteDenied', 'writer'])
    expect(cluster.eventsOf('job', 'EditNotApplied')).toEqual([expect.stringContaining('can do less')])
  })

  test('is refused although it is no loss for another pod', async () => {
    const cluster = await used(role)
    await cluster.startPod('report', 'reader')
    await cluster.startPod('etl', 'writer')
    await cluster.apply(assuming('reader'))
    expect([cluster.ready.state, cluster.identityOf('etl')]).toEqual(['False WriteDenied', 'writer'])
  })

  test.for([role, secret])('replaces one that cannot write either: %j', async (auth) => {
    const cluster = await used(auth, {}, 'reader')
    cluster.s3.rights.viewer = 'read'
    await cluster.startPod('job', 'reader')
    await cluster.apply(assuming('viewer'))
    expect([cluster.ready.state, cluster.identityOf('job')]).toEqual(['True Mounted', 'viewer'])
    expect(warningsOf(cluster)).toEqual(['WritesFail'])
  })
})

describe('a new leader, with a suspended mount', () => {
  test('gives it to new pods if only the version of its Secret has changed', async () => {
    const cluster = await used(secret)
    await cluster.apply({ suspend: true })
    await cluster.writeSecret('writer')
    await cluster.newLeader()
    expect(await cluster.startPod('job')).toBe('old')
    expect(cluster.eventsOf('m', 'Suspended')).toEqual([])
    expect(cluster.ready.state).toBe('True Mounted')
  })

  test('is not Ready while the credentials are others, and is again once they are back', async () => {
    const cluster = await used(secret)
    await cluster.apply({ suspend: true })
    await cluster.writeSecret('writer', 'unchecked')
    await cluster.newLeader()
    expect(cluster.ready).toEqual({ state: 'False Suspended', message: expect.stringContaining('New pods do not') })
    await cluster.writeSecret('writer')
    expect(cluster.ready.state).toBe('True Mounted')
    expect(await cluster.startPod('job')).toBe('old')
  })

  test('goes by the version for a status of 0.1.0, and adds the digest', async () => {
    const cluster = await used(secret)
    await cluster.apply({ suspend: true })
    const { secretDigest, ...status } = cluster.mount.status
    cluster.put('mounts', 'ns/m', { ...cluster.mount, status })
    await cluster.newLeader()
    expect(await cluster.startPod('job')).toBe('old')
    expect(secretDigest).toMatch(/^[0-9a-f]{32}$/)
    expect(cluster.mount.status.secretDigest).toBe(secretDigest)
  })

  test('cannot make the same digest without the key', async () => {
    const cluster = await used(secret)
    await cluster.apply({ suspend: true })
    await cluster.writeSecret('writer')
    await cluster.newLeader({ digestKey: Buffer.alloc(32, 2) })
    expect(cluster.ready.state).toBe('False Suspended')
  })
})

describe('a refresh', () => {
  const isHandled = ({ mount }) => mount.status.lastHandledRefresh === refreshOf(mount)

  test('of a role with no pod is handled, also as the plugin of 0.1.0 sees it', async () => {
    const cluster = await used(role)
    await cluster.refresh('1')
    expect([isHandled(cluster), cluster.ready.state]).toEqual([true, 'True Mounted'])
    expect(cluster.mount.status.applied.refresh).toBe(refreshOf(cluster.mount))
  })

  test.for([role, secret])('is handled only when its check has ended, though that fails: %j', async (auth) => {
    const cluster = await used(auth)
    await cluster.startPod('job')
    cluster.s3.buckets.clear()
    cluster.s3.slow = 5000
    await cluster.refresh('1')
    expect([isHandled(cluster), cluster.ready.state]).toEqual([false, 'True Mounted'])
    await cluster.pass(5000)
    expect([isHandled(cluster), cluster.ready.state]).toEqual([true, 'False BucketNotFound'])
    expect(cluster.eventsOf('job', 'EditNotApplied')).toEqual([])
  })

  test('tells of rejected credentials, also behind an edit that is stuck', async () => {
    const cluster = await used(secret)
    await cluster.apply({ endpoint: 'https://forbidden.example' })
    await cluster.writeSecret('reader')
    await cluster.refresh('1')
    expect(isHandled(cluster)).toBe(true)
    expect(cluster.ready).toEqual({ state: 'False NotAllowed', message: expect.stringContaining('can do less') })
  })
})

describe.for([role, secret])('with %j', (auth) => {
  test('ignored conditions are a warning, and are probed again only after an edit', async () => {
    const cluster = new SmallCluster()
    cluster.s3.conditions = { ignored: ['PutObject'] }
    await cluster.writeSecret('writer')
    await cluster.apply({ auth })
    await cluster.startPod('a')
    await cluster.pass(HOUR_MS)
    await cluster.endPod('a')
    await cluster.newLeader()
    await cluster.refresh('1')
    await cluster.startPod('b')
    await cluster.pass(HOUR_MS)
    expect(cluster.ready).toEqual({ state: 'True Mounted', message: expect.stringContaining('spec.conditionalWrites') })
    expect([cluster.s3.probes, warningsOf(cluster)]).toEqual([1, ['ConditionsIgnored']])
    expect(cluster.eventsOf('m', 'ConditionsIgnored')).toHaveLength(1)

    await cluster.apply({ conditionalWrites: false })
    expect([cluster.s3.probes, warningsOf(cluster)]).toEqual([1, undefined])
    cluster.s3.conditions = {}
    await cluster.apply({ conditionalWrites: true })
    expect([cluster.s3.probes, warningsOf(cluster)]).toEqual([2, undefined])
  })

  test('a store that refuses conditions is not Ready until they are turned off, and pods have the mount', async () => {
    const cluster = new SmallCluster()
    cluster.s3.conditions = { refused: true }
    await cluster.writeSecret('writer')
    await cluster.apply({ auth })
    await cluster.startPod('job')
    await cluster.newLeader()
    await cluster.pass(HOUR_MS)
    const message = expect.stringContaining('spec.conditionalWrites: false')
    expect([cluster.ready, cluster.identityOf('job')]).toEqual([{ state: 'False CheckFailed', message }, 'writer'])
    await cluster.apply({ readOnly: true })
    expect(cluster.ready.state).toBe('True Mounted')
    await cluster.apply({ readOnly: false, conditionalWrites: false })
    expect([cluster.ready.state, warningsOf(cluster)]).toEqual(['True Mounted', undefined])
  })

  test('neither a new leader nor a later check rewrites the status', async () => {
    const cluster = await used(auth)
    await cluster.startPod('job')
    await cluster.pass()
    const before = cluster.mount
    await cluster.newLeader()
    await cluster.pass(HOUR_MS)
    expect(cluster.mount).toEqual(before)
  })

  test('a read-only mount is not probed', async () => {
    expect((await used(auth, { readOnly: true })).s3.probes).toBe(0)
  })

  test('an empty prefix is named in Ready, also under a new leader, until it holds something', async () => {
    const cluster = new SmallCluster()
    cluster.s3.found = { emptyPrefix: {} }
    await cluster.writeSecret('writer')
    await cluster.apply({ auth, source: 's3://old/dtaa' })
    await cluster.startPod('job')
    await cluster.newLeader()
    expect(cluster.ready.message).toContain('nothing under dtaa/ yet')
    expect(warningsOf(cluster)).toBeUndefined()
    cluster.s3.found = {}
    await cluster.pass(HOUR_MS)
    expect(cluster.ready.message).toBe('available at /mnt/m')
  })
})

test.for([
  ['data/*.csv', {}, 'SuspiciousPrefix', 'not a pattern'],
  ['data?region=eu-west-1', {}, 'SuspiciousPrefix', 'or a query'],
  ['{a,b}', {}, 'SuspiciousPrefix', 'not a pattern'],
  ['users/${USER}', {}, 'SuspiciousPrefix', 'not expanded'],
  ['My%20Data', {}, 'SuspiciousPrefix', 'not an escape'],
  ['My+Data', { similar: 'My Data/' }, 'SuspiciousPrefix', '"s3://old/My Data/"'],
  ['data/hello', { isObject: true }, 'PrefixIsObject', 's3://old/data/hello is an object'],
])('the empty prefix %s is warned of', async ([prefix, emptyPrefix, reason, words]) => {
  const cluster = await used(secret, { source: 's3://old/'.concat(prefix) })
  expect(warningsOf(cluster)).toBeUndefined()
  cluster.s3.found = { emptyPrefix }
  await cluster.refresh('1')
  expect(cluster.mount.status.warnings).toEqual([{ reason, message: expect.stringContaining(words) }])
})

describe('a KMS key', () => {
  const encryption = { type: 'SSE-KMS', kmsKey: 'key' }
  const disabled = { reason: 'KeyDisabled', message: 'it is disabled.' }
  const denied = { reason: 'KeyAccessDenied', message: 'denied.', principal: 'arn:aws:iam::111122223333:role/nodes' }

  function addPolicy(cluster, spec) {
    const metadata = { name: 'p', uid: 'p', generation: 1, resourceVersion: '0' }
    const policy = { metadata, spec: { enforcement: 'Default', priority: 0, encryption, ...spec } }
    cluster.put('policies', 'p', { ...policy, status: { observedGeneration: -1 } })
    return cluster.pass(2000)
  }

  test.for(['the mount', 'a policy'])('of %s that is disabled says that writes fail', async (owner) => {
    const cluster = await used(secret, owner === 'the mount' ? { encryption } : {})
    if (owner === 'a policy') await addPolicy(cluster)
    cluster.s3.keyFaults.key = disabled
    await cluster.refresh('1')
    expect(cluster.ready).toEqual({ state: 'False KeyDisabled', message: expect.stringContaining('their writes fail') })
  })

  test('of a canary that is denied says what is written instead, and whom to add', async () => {
    const cluster = await used(role)
    await cluster.startPod('job')
    cluster.s3.keyFaults.key = denied
    await addPolicy(cluster, { podSelector: { matchLabels: { 's3mount.dev/cluster': 'etl' } } })
    expect(cluster.ready).toEqual({ state: 'False KeyAccessDenied', message: expect.stringContaining('unencrypted') })
    expect(leastPolicies(cluster.mount).keyPolicies[0].statement.Principal).toEqual({ AWS: denied.principal })
  })

  test('of a canary shows beside what the other pods write with', async () => {
    const cluster = await used(secret)
    await cluster.startPod('a')
    await cluster.startPod('b')
    cluster.put('pods', 'ns/b', { ...cluster.get('pods', 'ns/b'), labels: { 's3mount.dev/cluster': 'canary' } })
    await addPolicy(cluster, { podSelector: { matchLabels: { 's3mount.dev/cluster': 'canary' } } })
    const { status } = cluster.mount
    expect([status.encryption, status.canaries]).toEqual([undefined, [{ ...encryption, policy: 'p' }]])
  })

  test('is enforced without waiting for an S3Mount whose namespace is gone', async () => {
    const cluster = await used(secret)
    cluster.put('namespaces', 'ns', undefined)
    await addPolicy(cluster, { enforcement: 'Enforce' })
    expect(cluster.get('policies', 'p').status.conditions).toMatchObject([{ type: 'Ready', status: 'True' }])
  })
})

import { describe, expect, test } from 'vitest'
import { cache } from '../../../test/support/cache.ts'
import { clusterConfig, edited } from '../../../test/support/objects.ts'
import { findCondition } from '../../api/conditions.ts'
import { keyOf } from '../../api/object.ts'
import { ProblemError } from '../../api/problem.ts'
import { ClusterCache } from '../cache/cluster-cache.ts'
import { createContext } from '../context.ts'
import { reconcileMount } from '../s3mount/reconcile.ts'
import { reconcileCheck } from './reconcile.ts'

const KEY = 'ns/m'
const NOW = '2026-01-01T00:00:00.000Z'

/** A cluster with one S3Mount, whose credentials have the rights that `rights` gives for their id. */
async function cluster(keyId, spec = {}, policies = []) {
  const rights = { writer: 'write', second: 'write', reader: 'read', viewer: 'read' }
  const aws = {
    getCredentials: async ({ secretCredentials }) => ({ credentials: secretCredentials }),
    async checkBucket({ credentials, write, location }) {
      const right = rights[credentials.accessKeyId]
      if (!right) throw new ProblemError('InvalidCredentials', 'unknown key.')
      if (right === 'unreachable') throw new ProblemError('EndpointUnreachable', 'no answer.')
      const writeError = write && right === 'read' ? { reason: 'WriteDenied', message: 'writes fail.' } : undefined
      return { region: location.region, readProved: true, writeError }
    },
  }
  let secret, caches, context
  let mount = {
    metadata: { namespace: 'ns', name: 'm', uid: 'uid-m', generation: 1 },
    spec: { source: 's3://bucket', auth: { type: 'Secret', secretRef: { name: 'aws' } }, interval: '10m', ...spec },
    status: { observedGeneration: -1 },
  }
  const store = (stored) => caches.mounts.set(KEY, (mount = stored))
  const kube = { get: async () => secret, replace: async (_, { status }) => store({ ...mount, status }) }

  function writeSecret(id, uid = secret?.metadata.uid ?? 'uid-aws') {
    const resourceVersion = String(Number(secret?.metadata.resourceVersion ?? 0) + 1)
    const data = { AWS_ACCESS_KEY_ID: btoa(id), AWS_SECRET_ACCESS_KEY: btoa('secret') }
    secret = { metadata: { namespace: 'ns', name: 'aws', uid, resourceVersion }, data }
    caches?.secrets.set(keyOf(secret.metadata), secret.metadata)
  }

  /** Returns what users and new pods see once the status stands. */
  async function settle() {
    const requeue = await reconcileCheck(KEY, context)
    // The first stores the settings, and the second finds them in the plans.
    await reconcileMount(KEY, context)
    await reconcileMount(KEY, context)
    const { applied, conditions } = mount.status
    const { status, reason, message } = findCondition(conditions, 'Ready')
    const planned = context.assignments.mountsIn('ns')[0].mount
    const credentials = planned?.secretData?.credentials.accessKeyId
    return {
      ready: `${status} ${reason}`,
      message,
      credentials,
      version: applied.secrets[0].resourceVersion,
      planned,
      requeue,
    }
  }

  function newLeader(config = clusterConfig) {
    const kinds = ['serviceAccounts', 'mounts', 'namespaces', 'policies', 'pods', 'secrets']
    caches = Object.fromEntries(kinds.map((kind) => [kind, cache()]))
    const clusterCache = new ClusterCache(caches, config)
    for (const policy of policies) caches.policies.set(policy.metadata.name, policy)
    caches.secrets.set(keyOf(secret.metadata), secret.metadata)
    store(mount)
    context = createContext({ kube, aws, cache: clusterCache, now: () => new Date(NOW) }, { record: () => undefined })
    return settle()
  }

  writeSecret(keyId)
  expect(await newLeader()).toMatchObject({ ready: 'True Mounted', credentials: keyId, version: '1' })
  expect(mount.status.applied.claimedAt).toBe(NOW)
  return {
    rights,
    settle,
    newLeader,
    writeSecret,
    rotate: (id, uid) => (writeSecret(id, uid), settle()),
    edit: (change) => (store(edited(mount, change)), settle()),
  }
}

describe('while directAccess is forbidden', () => {
  const forbidding = { ...clusterConfig, trust: { ...clusterConfig.trust, directAccess: false } }

  test('credentials go on rotating, and no pod is handed them', async () => {
    const { newLeader, rotate } = await cluster('writer', { directAccess: true })
    await newLeader(forbidding)
    const rotated = { ready: 'False NotAllowed', credentials: 'second', version: '2', planned: { directAccess: false } }
    expect(await rotate('second')).toMatchObject(rotated)
    expect(await newLeader(forbidding)).toMatchObject(rotated)
  })

  test('new credentials that fail are tried again soon', async () => {
    const { newLeader, rotate, rights, settle } = await cluster('writer', { directAccess: true })
    await newLeader(forbidding)
    expect(await rotate('late')).toMatchObject({ credentials: 'writer', version: '1', requeue: 'retry' })
    rights.late = 'write'
    expect(await settle()).toMatchObject({ credentials: 'late', version: '2' })
  })
})

test.for(['data--usw2-az1--x-s3', 'point--usw2-az1--xa-s3'])(
  '%s is refused, and can be edited away',
  async (bucket) => {
    const { edit } = await cluster('writer')
    expect(await edit({ source: `s3://${bucket}/p` })).toMatchObject({
      ready: 'False NotAllowed',
      message: expect.stringMatching(/directory bucket.*Pods keep/),
      planned: { location: { bucket: 'bucket' } },
    })
    expect(await edit({ source: 's3://other' })).toMatchObject({ ready: 'True Mounted' })
  },
)

describe('new credentials that cannot write', () => {
  const refused = { ready: 'False WriteDenied', credentials: 'writer', version: '1', requeue: 'retry' }
  const accepted = { ready: 'True Mounted', credentials: 'reader', version: '2' }

  test('do not replace credentials that can, until they can too', async () => {
    const { rotate, settle, rights } = await cluster('writer')
    expect(await rotate('reader')).toMatchObject({ ...refused, message: expect.stringMatching(/do less.*Pods keep/) })
    expect(await settle()).toMatchObject(refused)
    rights.reader = 'write'
    expect(await settle()).toMatchObject(accepted)
  })

  test("are refused where the mount writes with a policy's encryption", async () => {
    const spec = { enforcement: 'Default', priority: 0, encryption: { type: 'SSE-S3' } }
    const { rotate } = await cluster('writer', {}, [{ metadata: { name: 'p', uid: 'p', generation: 1 }, spec }])
    expect(await rotate('reader')).toMatchObject(refused)
  })

  test('are refused while an outage hides what the old ones can do', async () => {
    const { rotate, rights } = await cluster('writer')
    rights.writer = 'unreachable'
    expect(await rotate('reader')).toMatchObject(refused)
  })

  test('are refused by a new leader, which never had the old ones', async () => {
    const { writeSecret, newLeader } = await cluster('writer')
    writeSecret('reader')
    expect(await newLeader()).toMatchObject({ ...refused, credentials: undefined })
    expect(await newLeader()).toMatchObject({ ...refused, credentials: undefined })
  })

  test('are refused while another edit is stuck', async () => {
    const { rotate, edit } = await cluster('writer')
    await edit({ endpoint: 'https://forbidden.example' })
    expect(await rotate('reader')).toMatchObject({ ...refused, ready: 'False NotAllowed' })
  })

  test('are applied once the mount is readOnly', async () => {
    const { rotate, edit } = await cluster('writer')
    await rotate('reader')
    expect(await edit({ readOnly: true })).toMatchObject(accepted)
  })

  test('replace credentials that cannot write either, also under a new leader', async () => {
    const { rotate, writeSecret, newLeader } = await cluster('viewer')
    expect(await rotate('reader')).toMatchObject(accepted)
    writeSecret('viewer')
    expect(await newLeader()).toMatchObject({ ...accepted, credentials: 'viewer', version: '3' })
  })

  test('replace credentials that were revoked', async () => {
    const { rotate, rights } = await cluster('writer')
    delete rights.writer
    expect(await rotate('reader')).toMatchObject(accepted)
  })

  test('replace credentials whose Secret was deleted', async () => {
    const { rotate } = await cluster('writer')
    expect(await rotate('reader', 'another-uid')).toMatchObject(accepted)
  })
})

describe('a new leader', () => {
  test('gives new pods a suspended mount whose Secret is as it was', async () => {
    const { edit, newLeader } = await cluster('writer')
    await edit({ suspend: true })
    expect(await newLeader()).toMatchObject({ ready: 'True Mounted', credentials: 'writer' })
  })

  test('says that it cannot give them a suspended mount whose Secret has changed', async () => {
    const { edit, rotate, newLeader } = await cluster('writer')
    await edit({ suspend: true })
    expect(await rotate('second')).toMatchObject({ ready: 'True Mounted', credentials: 'writer' })
    const message = expect.stringMatching(/New pods do not get.*Remove spec.suspend/)
    expect(await newLeader()).toMatchObject({ ready: 'False Suspended', credentials: undefined, version: '1', message })
    expect(await edit({ suspend: false })).toMatchObject({ ready: 'True Mounted', credentials: 'second', version: '2' })
  })

  test('says the same of a mount whose new credentials fail', async () => {
    const { rotate, newLeader } = await cluster('writer')
    expect((await rotate('mistyped')).message).not.toContain('New pods')
    expect((await newLeader()).message).toContain('New pods do not get')
  })
})

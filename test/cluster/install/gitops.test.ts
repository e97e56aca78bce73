import { describe, expect } from 'vitest'
import { healthOf } from '../../gitops/health.ts'
import { Bucket } from '../../support/bucket.ts'
import { attempt } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { createKey } from '../../support/kms.ts'
import { kubectl } from '../support/kubectl.ts'
import { Policy } from '../support/policy.ts'
import { test } from '../support/tenant.ts'

const UNSEEN = { kstatus: 'InProgress', argo: 'Progressing' }
const WELL = { kstatus: 'Current', argo: 'Healthy' }
const failing = (kstatus, reason) => ({ kstatus, argo: 'Degraded', message: expect.stringContaining(reason) })

/** Applies as Flux does. The API server's answer is the object as it was before the controller could see the change. */
async function sync(tenant, manifest) {
  const apply = ['-n', tenant.namespace, 'apply', '--server-side', '-o', 'json', '-f', '-']
  return healthOf(JSON.parse(await kubectl(apply, JSON.stringify(manifest))))
}

const becomes = (tenant, object, health) =>
  eventually(async () => expect(await healthOf(await tenant.get(object))).toMatchObject(health))

describe.concurrent('kstatus and Argo CD', () => {
  test('call an S3Mount well only once its pods have this generation', async ({ tenant }) => {
    await tenant.pod('job')
    expect(await sync(tenant, tenant.mountManifest('data'))).toMatchObject(UNSEEN)
    await becomes(tenant, 's3mount/data', WELL)
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt')).toBe('hello')

    const edited = tenant.mountManifest('data', { source: `s3://${tenant.bucket.name}/p` })
    expect(await sync(tenant, edited)).toMatchObject(UNSEEN)
    await becomes(tenant, 's3mount/data', WELL)
    expect(await tenant.exec('job', 'ls /mnt/data')).toBe('inner.txt')

    const { metadata } = await tenant.get('s3mount/data')
    expect(await sync(tenant, edited)).toMatchObject(WELL)
    expect((await tenant.get('s3mount/data')).metadata.generation).toBe(metadata.generation)
  })

  test('tell a fault that is tried again from one that needs an edit', async ({ tenant }) => {
    const bucket = new Bucket()
    const source = `s3://${bucket.name}`
    await sync(tenant, tenant.mountManifest('data', { source, endpoint: 'https://127.0.0.1:1' }))
    await becomes(tenant, 's3mount/data', failing('Failed', 'NotAllowed'))

    expect(await sync(tenant, tenant.mountManifest('data', { source }))).toMatchObject(UNSEEN)
    await becomes(tenant, 's3mount/data', failing('InProgress', 'BucketNotFound'))
    await bucket.create()
    await becomes(tenant, 's3mount/data', WELL)
  })

  test('show a suspended S3Mount, and do not call its unapplied edit done', async ({ tenant }) => {
    await sync(tenant, tenant.mountManifest('data'))
    await becomes(tenant, 's3mount/data', WELL)
    await sync(tenant, tenant.mountManifest('data', { suspend: true }))
    await becomes(tenant, 's3mount/data', { kstatus: 'Current', argo: 'Suspended' })
    await sync(tenant, tenant.mountManifest('data', { suspend: true, source: 's3://public' }))
    await becomes(tenant, 's3mount/data', { kstatus: 'InProgress', argo: 'Suspended' })
  })

  test('call a policy well once it acts, and fail the S3Mount that breaks it', async ({ tenant, onTestFinished }) => {
    const policy = new Policy(tenant, 'policy')
    onTestFinished(() => policy.remove())
    const [first, second] = await Promise.all([createKey(), createKey(), tenant.pod('job'), tenant.mount('data')])
    for (const { id, encryption } of [first, second]) {
      expect(await sync(tenant, policy.manifest({ encryption, enforcement: 'Enforce' }))).toMatchObject(UNSEEN)
      await becomes(tenant, policy.object, WELL)
      await tenant.exec('job', `echo x > /mnt/data/${id}`)
      expect(await tenant.bucket.encryption(id)).toEqual(encryption)
    }

    await sync(tenant, tenant.mountManifest('rogue', { encryption: { type: 'SSE-S3' } }))
    await becomes(tenant, 's3mount/rogue', failing('Failed', 'EncryptionPolicyViolation'))
    await becomes(tenant, policy.object, { ...WELL, message: expect.stringContaining('1 of 2') })
  })
})

test("Kubernetes' own roles view, edit and admin cover S3Mounts, but not their status or policies", async ({
  tenant,
}) => {
  const questions = {
    read: ['list', 's3mounts'],
    write: ['create', 's3mounts'],
    status: ['update', 's3mounts', '--subresource=status'],
    policy: ['create', 'clusterencryptionpolicies'],
  }
  const rightsOf = async (role) => {
    await tenant.kubectl('create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}`)
    const canI = ['kubectl', '-n', tenant.namespace, `--as=${role}`, 'auth', 'can-i']
    await eventually(async () => expect((await attempt([...canI, 'list', 'pods'])).code).toBe(0))
    const rights = []
    for (const [right, question] of Object.entries(questions)) {
      if ((await attempt([...canI, ...question])).code === 0) rights.push(right)
    }
    return rights
  }
  expect(await Promise.all(['view', 'edit', 'admin'].map(rightsOf))).toEqual([
    ['read'],
    ['read', 'write'],
    ['read', 'write'],
  ])
})

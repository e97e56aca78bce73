// @module-tag exclusive
import { describe, expect } from 'vitest'
import { roleArn } from '../../../scripts/store/access.ts'
import { storeClient } from '../../../scripts/store/client.ts'
import { extraRole } from '../../stand-ins/gateway/extra-role.ts'
import { kmsEncryption } from '../../stand-ins/gateway/kms-encryption.ts'
import { requiredEncryption } from '../../stand-ins/gateway/required-encryption.ts'
import { eventually } from '../../support/eventually.ts'
import { createKey } from '../../support/kms.ts'
import { identities, irsaAccount, useStandIns } from '../support/aws.ts'
import { test as base } from '../support/policy.ts'
import { comesToWrite, expectReadOnly, UNENCRYPTED, write, writeEveryKind } from '../support/writes.ts'

const aws = useStandIns()

/** A key, for a bucket in which S3 calls KMS as its caller. */
const test = base.extend({
  key: async ({ tenant }, use) => {
    aws.gateway.add(tenant.namespace, kmsEncryption(aws.kms.access))
    await use(await createKey())
  },
})

const apply = (tenant, spec) => tenant.apply(tenant.mountManifest('data', spec))
const setKeyPolicy = (key, ...statements) => aws.kms.access.setPolicy(key.arn, statements)

async function expectEveryKind(tenant, expected) {
  const client = storeClient({ ...process.env, S3_ENDPOINT: aws.gateway.url })
  for (const name of [...(await writeEveryKind(tenant)), 'marker/']) {
    expect(await tenant.bucket.encryption(name, client), name).toEqual(expected)
  }
  client.destroy()
}

describe.concurrent('a key', () => {
  // cp asks for O_EXCL, which stores the object at open.
  test('that is disabled is also reported when a file cannot be created', async ({ tenant, key }) => {
    await tenant.pod('job')
    await tenant.mount('data', { encryption: key.encryption, interval: '1h' })
    await key.disable()
    const failure = await tenant.failure('job', 'cp /mnt/data/hello.txt /mnt/data/new')
    expect(failure).toMatch(/cannot create.*Permission denied/)
    await tenant.keyFails('data', 'KeyDisabled')
  })

  test.for([
    ['Secret', 'the mount'],
    ['IRSA', 'the mount'],
    ['Secret', 'a policy'],
  ])(
    'that is disabled fails close at once, and heals: %s, named by %s',
    async ([identity, by], { tenant, key, policy }) => {
      const { encryption } = key
      const auth = await identities[identity]({ tenant, aws, role: 'writer' })
      if (by === 'a policy') await policy({ encryption })
      await tenant.pod('job')
      await tenant.mount('data', { auth, interval: '1h', ...(by === 'the mount' && { encryption }) })
      await tenant.keyVerified('data')
      await key.disable()
      // Over an existing file: cp makes a new one with O_EXCL, which fails at open.
      const failure = await tenant.failure('job', 'cp /mnt/data/hello.txt /mnt/data/p/inner.txt')
      expect(failure).toMatch(/failed to close.*Permission denied/)
      expect(await tenant.event('job', 'UploadFailed')).toContain('inner.txt')
      await tenant.keyFails('data', 'KeyDisabled')
      expect(await tenant.bucket.read('p/inner.txt')).toBe('inner')
      await key.enable()
      expect(await write(tenant)).toEqual(encryption)
      await tenant.keyVerified('data')
    },
  )

  test('that only S3 may use passes', async ({ tenant, key }) => {
    setKeyPolicy(key, { viaService: 's3' })
    await tenant.pod('job')
    await tenant.mount('data', { encryption: key.encryption })
    await tenant.keyVerified('data')
    await expectEveryKind(tenant, key.encryption)
  })

  test.for([
    ['kms:Decrypt', 'kms:GenerateDataKey'],
    ['kms:GenerateDataKey', 'kms:Decrypt'],
  ])('without %s is KeyAccessDenied until that is granted', async ([lacking, granted], { tenant, key }) => {
    setKeyPolicy(key, { actions: [granted] })
    await apply(tenant, { encryption: key.encryption })
    const message = await tenant.keyFails('data', 'KeyAccessDenied')
    expect(message).toContain(lacking)
    expect(message).toContain('key user')
    expect(message).toContain('arn:aws:iam::111122223333:user/')
    setKeyPolicy(key, { actions: [granted, lacking] })
    await tenant.keyVerified('data')
  })

  test('that is asymmetric, or about to be deleted, gets its reason', async ({ tenant, key }) => {
    const { encryption } = await createKey({ KeySpec: 'RSA_2048', KeyUsage: 'ENCRYPT_DECRYPT' })
    await apply(tenant, { encryption })
    expect(await tenant.keyFails('data', 'KeyUnusable')).toContain('symmetric')
    await key.scheduleDeletion()
    await apply(tenant, { encryption: key.encryption })
    await tenant.keyFails('data', 'KeyDisabled')
  })

  test('of a readOnly mount needs only kms:Decrypt, and is Unknown without proof', async ({ tenant, key }) => {
    const spec = { source: `s3://${tenant.bucket.name}/empty`, readOnly: true, encryption: key.encryption }
    setKeyPolicy(key, { viaService: 's3' })
    await tenant.mount('unproved', spec)
    await tenant.condition('s3mount/unproved', 'KeyVerified', { status: 'Unknown', reason: 'Unproved' })
    setKeyPolicy(key, { actions: ['kms:Decrypt'] })
    await tenant.mount('data', spec)
    await tenant.keyVerified('data')
    expect(aws.kms.calls(key.arn).map(({ action }) => action)).not.toContain('kms:GenerateDataKey')
  })
})

describe.concurrent('every kind of write', () => {
  test.for([{ type: 'DSSE-KMS' }, { type: 'SSE-KMS', bucketKey: true }])('has %j', async (kind, { tenant, key }) => {
    const encryption = { ...kind, kmsKey: key.arn }
    await tenant.pod('job')
    await tenant.mount('data', { encryption })
    await expectEveryKind(tenant, encryption)
    await tenant.keyVerified('data')
  })

  test("has the account's default key where none is named", async ({ tenant, key }) => {
    const named = { principal: 'anyone', action: 'kms:DescribeKey', region: process.env.AWS_REGION }
    const { Arn } = (await aws.kms.access.decide({ ...named, keyName: 'alias/aws/s3' })).key
    await tenant.pod('job')
    await tenant.mount('data', { encryption: { type: 'SSE-KMS' } })
    await expectEveryKind(tenant, { ...key.encryption, kmsKey: Arn })
    await tenant.keyVerified('data')
  })

  test('passes a bucket policy that demands a key, once the mount names it', async ({ tenant, key }) => {
    aws.gateway.add(tenant.namespace, requiredEncryption(key.arn))
    await tenant.pod('job')
    await apply(tenant)
    const denied = await tenant.condition('s3mount/data', 'AccessVerified', { status: 'False', reason: 'WriteDenied' })
    expect(denied.message).toContain('spec.encryption')
    await tenant.mount('data', { encryption: key.encryption })
    await tenant.verified('data')
    await expectEveryKind(tenant, key.encryption)
  })
})

describe.concurrent('a policy', () => {
  test('is enforced while its check hangs', async ({ tenant, key, policy }) => {
    await tenant.pod('job')
    await tenant.mount('data')
    const { promise: released, resolve: release } = Promise.withResolvers()
    let held = 0
    aws.gateway.add(tenant.namespace, (request, next) => {
      if (!request.key?.includes('.s3mount-check-')) return next()
      held++
      return released.then(next)
    })
    await policy({ enforcement: 'Enforce', encryption: key.encryption })
    await eventually(() => expect(held).toBeGreaterThan(0))
    expect(await write(tenant)).toEqual(key.encryption)
    release()
    await tenant.keyVerified('data')
  })

  test('satisfies a bucket policy for a mount that names no encryption', async ({ tenant, key, policy }) => {
    aws.gateway.add(tenant.namespace, requiredEncryption(key.arn))
    await tenant.pod('job')
    await apply(tenant)
    await tenant.condition('s3mount/data', 'AccessVerified', { status: 'False', reason: 'WriteDenied' })
    await policy({ encryption: key.encryption })
    expect(await write(tenant)).toEqual(key.encryption)
    await tenant.verified('data')
  })

  test('treats each role of a ServiceAccount mount by its own access', async ({ tenant, key, policy }) => {
    const { encryption } = key
    aws.gateway.add(tenant.namespace, extraRole(roleArn('intern'), roleArn('writer')))
    setKeyPolicy(key, { principal: roleArn('writer') })
    await tenant.apply(irsaAccount('etl', 'writer'), irsaAccount('trial', 'intern'))
    await Promise.all(['etl', 'trial'].map((name) => tenant.pod(name, { serviceAccountName: name })))
    await tenant.mount('data', { auth: { type: 'ServiceAccount' } })
    const writes = () => Promise.all([write(tenant, 'etl'), write(tenant, 'trial')])

    const rollout = await policy({ enforcement: 'Audit', encryption })
    const violation = { name: 'data', reason: 'KeyAccessDenied', message: expect.stringMatching(/intern|trial/) }
    await rollout.reports({ pods: { covered: 2, compliant: 1 }, violations: [violation] })
    expect(await writes()).toEqual([UNENCRYPTED, UNENCRYPTED])

    await rollout.apply({ enforcement: 'Default', encryption })
    expect(await writes()).toEqual([encryption, UNENCRYPTED])
    expect(await tenant.keyFails('data', 'KeyAccessDenied')).toContain('key user')

    await rollout.apply({ enforcement: 'Enforce', encryption })
    expect(await write(tenant, 'etl')).toEqual(encryption)
    await eventually(() => expectReadOnly(tenant, 'trial'))

    setKeyPolicy(key, { principal: roleArn('writer') }, { principal: roleArn('intern') })
    await comesToWrite(tenant, encryption, 'trial')
    await rollout.reports({ pods: { covered: 2, compliant: 2 } })
    await tenant.keyVerified('data')
  })
})

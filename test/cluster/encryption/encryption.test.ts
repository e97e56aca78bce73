import { describe, expect } from 'vitest'
import { createKey, missingKeyArn } from '../../support/kms.ts'
import { test } from '../support/tenant.ts'
import { comesToWrite, SSE_S3, UNENCRYPTED, write, writeEveryKind } from '../support/writes.ts'

// The store keeps no encryption for directory markers. key-checks.test.ts covers them through the gateway.
async function expectEveryKind(tenant, expected) {
  for (const key of await writeEveryKind(tenant)) expect(await tenant.bucket.encryption(key), key).toEqual(expected)
}

const apply = (tenant, encryption) => tenant.apply(tenant.mountManifest('data', { encryption }))

describe.concurrent('spec.encryption', () => {
  test('SSE-S3 is on every kind of write, and needs no key', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data', { encryption: SSE_S3 })
    await expectEveryKind(tenant, SSE_S3)
    const { status } = await tenant.get('s3mount/data')
    expect(status.encryption).toEqual(SSE_S3)
    expect(status.conditions.map(({ type }) => type)).not.toContain('KeyVerified')
  })

  test.for(['arn', 'id', 'alias'])('SSE-KMS with a key by %s is on every kind of write', async (name, { tenant }) => {
    const key = await createKey()
    await tenant.pod('job')
    await tenant.mount('data', { encryption: { type: 'SSE-KMS', kmsKey: key[name] } })
    await expectEveryKind(tenant, key.encryption)
    await tenant.keyVerified('data')
  })

  test('changes in a running pod, unless the new key is unusable', async ({ tenant }) => {
    const [first, second] = await Promise.all([createKey(), createKey()])
    const mountLine = () => tenant.exec('job', 'grep " /mnt/data " /proc/self/mountinfo')
    await tenant.pod('job')
    await tenant.mount('data')
    const before = await mountLine()
    for (const encryption of [SSE_S3, first.encryption, undefined, second.encryption]) {
      await tenant.mount('data', { encryption })
      expect(await write(tenant)).toEqual(encryption ?? UNENCRYPTED)
      expect((await tenant.get('s3mount/data')).status.encryption).toEqual(encryption)
    }
    await apply(tenant, { type: 'SSE-KMS', kmsKey: missingKeyArn() })
    await tenant.keyFails('data', 'KeyNotFound')
    expect(await write(tenant)).toEqual(second.encryption)
    expect(await mountLine()).toBe(before)
  })

  test('with a missing key, or one of another region, says so and mounts nothing', async ({ tenant }) => {
    await tenant.pod('job')
    for (const [kmsKey, reason, words] of [
      [missingKeyArn(), 'KeyNotFound', 'key'],
      [missingKeyArn('eu-west-1'), 'KeyUnusable', 'eu-west-1'],
      ['alias/mistyped', 'KeyNotFound', 'alias/mistyped'],
    ]) {
      await apply(tenant, { type: 'SSE-KMS', kmsKey })
      expect(await tenant.keyFails('data', reason)).toContain(words)
      expect(await tenant.exec('job', 'ls /mnt')).toBe('')
    }
  })

  test('with a disabled key is KeyDisabled until it is enabled', async ({ tenant }) => {
    const key = await createKey()
    await key.disable()
    await tenant.pod('job')
    await apply(tenant, key.encryption)
    expect(await tenant.keyFails('data', 'KeyDisabled')).toContain(key.id)
    expect(await tenant.exec('job', 'ls /mnt')).toBe('')
    await key.enable()
    await tenant.keyVerified('data')
    await comesToWrite(tenant, key.encryption)
  })
})

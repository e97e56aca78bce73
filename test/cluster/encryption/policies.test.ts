import { describe, expect } from 'vitest'
import { attempt } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { createKey, missingKeyArn } from '../../support/kms.ts'
import { test } from '../support/policy.ts'
import { LABEL } from '../support/tenant.ts'
import { comesToWrite, duringUpload, expectReadOnly, SSE_S3, UNENCRYPTED, write } from '../support/writes.ts'

const CANARY = { [LABEL]: 'test-kms' }
const VIOLATION = 'EncryptionPolicyViolation'

const enforcing = (key, spec) => ({ enforcement: 'Enforce', encryption: key.encryption, ...spec })

function showsEncryption(tenant, name, expected) {
  return eventually(async () => expect((await tenant.get(`s3mount/${name}`)).status.encryption).toEqual(expected))
}

async function podWithMount(tenant, spec) {
  await tenant.pod('job')
  await tenant.mount('data', spec)
}

describe.concurrent('a policy', () => {
  test('goes from a canary to all pods and away again, with no restart', async ({ tenant, policy }) => {
    const { encryption } = await createKey()
    await Promise.all([podWithMount(tenant), tenant.pod('canary', { labels: CANARY })])
    await tenant.sees('canary', 'ls /mnt', 'data')
    const containers = () => tenant.kubectl('get', 'pods', '-o', 'jsonpath={..containerID} {..restartCount}')
    const before = await containers()
    const writes = () => Promise.all([write(tenant, 'canary'), write(tenant, 'job')])

    const rollout = await policy({ encryption, podSelector: { matchLabels: CANARY } })
    expect(await writes()).toEqual([encryption, UNENCRYPTED])
    await rollout.reports({ mounts: { covered: 1, compliant: 1 }, pods: { covered: 1, compliant: 1 } })

    await rollout.apply({ encryption })
    expect(await writes()).toEqual([encryption, encryption])
    await rollout.reports({ pods: { covered: 2, compliant: 2 } })
    await showsEncryption(tenant, 'data', { ...encryption, policy: rollout.name })
    await tenant.keyVerified('data')

    await rollout.remove()
    for (const pod of ['canary', 'job']) await comesToWrite(tenant, UNENCRYPTED, pod)
    await showsEncryption(tenant, 'data', undefined)
    expect(await containers()).toBe(before)
  })

  test('follows the labels of namespaces and pods', async ({ tenant, policy }) => {
    const { encryption } = await createKey()
    await podWithMount(tenant)
    await policy({ encryption, namespaceLabels: { tier: 'secret' }, podSelector: { matchLabels: { [LABEL]: 'etl' } } })
    expect(await write(tenant)).toEqual(UNENCRYPTED)
    for (const [object, label, expected] of [
      [`namespace/${tenant.namespace}`, 'tier=secret', encryption],
      ['pod/job', `${LABEL}=other`, UNENCRYPTED],
      ['pod/job', `${LABEL}=etl`, encryption],
      [`namespace/${tenant.namespace}`, 'tier-', UNENCRYPTED],
    ]) {
      await tenant.kubectl('label', '--overwrite', object, label)
      await comesToWrite(tenant, expected)
    }
  })

  test('is chosen by bucket, enforcement, priority and name', async ({ tenant, policy }) => {
    const [a, b, c] = await Promise.all([createKey(), createKey(), createKey()])
    await podWithMount(tenant)
    await policy({ encryption: c.encryption, priority: 9, buckets: ['other-*'] }, 'c')
    const second = await policy({ encryption: b.encryption, buckets: ['test-*'] }, 'b')
    expect(await write(tenant)).toEqual(b.encryption)

    const first = await policy({ encryption: a.encryption }, 'a')
    expect(await write(tenant)).toEqual(a.encryption)
    for (const { object } of [first, second]) await tenant.condition(object, 'PriorityTie', { status: 'True' })

    await second.apply({ encryption: b.encryption, priority: 1 })
    expect(await write(tenant)).toEqual(b.encryption)
    await eventually(async () => {
      const { conditions } = (await tenant.get(first.object)).status
      expect(conditions).not.toContainEqual(expect.objectContaining({ type: 'PriorityTie', status: 'True' }))
    })

    await first.apply(enforcing(a))
    expect(await write(tenant)).toEqual(a.encryption)
  })
})

describe.concurrent('Audit', () => {
  test('changes nothing, and reports what would break', async ({ tenant, policy }) => {
    const key = await createKey()
    await podWithMount(tenant)
    await tenant.mount('own', { encryption: SSE_S3 })
    await tenant.mount('reading', { encryption: SSE_S3, readOnly: true })
    const audit = await policy({ enforcement: 'Audit', encryption: key.encryption })
    const own = { namespace: tenant.namespace, name: 'own', reason: VIOLATION }
    await audit.reports({ mounts: { covered: 3, compliant: 2 }, pods: { covered: 1, compliant: 0 }, violations: [own] })

    await audit.apply({ enforcement: 'Audit', encryption: { type: 'SSE-KMS', kmsKey: missingKeyArn() } })
    await audit.reports({ mounts: { compliant: 1 }, violations: [{ name: 'data', reason: 'KeyNotFound' }, own] })
    expect([await write(tenant), await write(tenant, 'job', 'own')]).toEqual([UNENCRYPTED, SSE_S3])
    for (const name of ['data', 'own']) await tenant.verified(name)
    await showsEncryption(tenant, 'data', undefined)
  })
})

describe.concurrent('Default', () => {
  test('with an unusable key leaves a working mount as it was, and a new one read-only', async ({ tenant, policy }) => {
    const key = await createKey()
    await key.disable()
    await podWithMount(tenant)
    await tenant.mount('own', { encryption: SSE_S3 })
    const filling = await policy({ encryption: key.encryption })
    await tenant.keyFails('data', 'KeyDisabled')
    await filling.reports({ violations: expect.arrayContaining([expect.objectContaining({ reason: 'KeyDisabled' })]) })
    await tenant.pod('new')
    for (const pod of ['job', 'new']) expect(await write(tenant, pod)).toEqual(UNENCRYPTED)

    await tenant.apply(tenant.mountManifest('later'))
    await tenant.keyFails('later', 'KeyDisabled')
    await tenant.sees('job', 'cat /mnt/later/hello.txt', 'hello')
    await expectReadOnly(tenant, 'job', 'later')

    await key.enable()
    for (const mount of ['data', 'later']) await comesToWrite(tenant, key.encryption, 'job', mount)
    expect(await write(tenant, 'job', 'own')).toEqual(SSE_S3)
  })
})

describe.concurrent('Enforce', () => {
  test('makes a violating mount read-only, in new pods too, until it complies', async ({ tenant, policy }) => {
    const key = await createKey()
    await podWithMount(tenant, { encryption: SSE_S3 })
    const enforced = await policy(enforcing(key))
    await expectReadOnly(tenant)
    await tenant.pod('new')
    await expectReadOnly(tenant, 'new')
    const { message } = await tenant.condition('s3mount/data', 'Ready', { status: 'False', reason: VIOLATION })
    expect(message).toContain(enforced.name)
    await tenant.condition('s3mount/data', 'Stalled', { status: 'True', reason: VIOLATION })
    await enforced.reports({ pods: { covered: 2, compliant: 0 }, violations: [{ name: 'data', reason: VIOLATION }] })

    await tenant.mount('data')
    for (const pod of ['job', 'new']) expect(await write(tenant, pod)).toEqual(key.encryption)
    await enforced.reports({ mounts: { covered: 1, compliant: 1 }, pods: { covered: 2, compliant: 2 } })
  })

  test('warns at apply of a violating mount, and of no other', async ({ tenant, policy }) => {
    const key = await createKey()
    const { name } = await policy(enforcing(key))
    async function warnings(spec) {
      const manifest = JSON.stringify(tenant.mountManifest('data', spec))
      const { code, stderr } = await attempt(['kubectl', '-n', tenant.namespace, 'apply', '-f', '-'], manifest)
      expect(code, stderr).toBe(0)
      return stderr
    }
    expect(await warnings({ encryption: SSE_S3 })).toMatch(new RegExp(`^Warning: .*${name}`))
    for (const spec of [{}, { encryption: key.encryption }, { encryption: SSE_S3, readOnly: true }]) {
      expect(await warnings(spec)).toBe('')
    }
  })

  test('takes the alias of an allowed key, and not that of another', async ({ tenant, policy }) => {
    const [key, allowed, other] = await Promise.all([createKey(), createKey(), createKey()])
    const byAlias = ({ alias }) => ({ encryption: { type: 'SSE-KMS', kmsKey: alias } })
    await podWithMount(tenant, byAlias(allowed))
    await tenant.mount('other', byAlias(other))
    await policy(enforcing(key, { allowedKeys: [allowed.arn] }))
    expect(await write(tenant)).toEqual(allowed.encryption)
    await expectReadOnly(tenant, 'job', 'other')
    await tenant.keyVerified('data')
  })

  test('binds suspended mounts', async ({ tenant, policy }) => {
    const key = await createKey()
    await podWithMount(tenant)
    await tenant.mount('own', { encryption: SSE_S3 })
    await tenant.kubectl('patch', 's3mount/data', 's3mount/own', '--type=merge', '-p', '{"spec":{"suspend":true}}')
    await policy(enforcing(key))
    expect(await write(tenant)).toEqual(key.encryption)
    await expectReadOnly(tenant, 'job', 'own')
  })

  test('makes a mount that cannot use the key read-only, until it can', async ({ tenant, policy }) => {
    const key = await createKey()
    await key.disable()
    await podWithMount(tenant)
    await policy(enforcing(key))
    await tenant.keyFails('data', 'KeyDisabled')
    await eventually(() => expectReadOnly(tenant))
    await key.enable()
    await comesToWrite(tenant, key.encryption)
  })

  test('does not count a mount that names the key, but cannot use it, as compliant', async ({ tenant, policy }) => {
    const key = await createKey()
    await podWithMount(tenant, { encryption: key.encryption, interval: '2s' })
    const enforced = await policy(enforcing(key))
    await enforced.reports({ mounts: { covered: 1, compliant: 1 } })
    await key.disable()
    await tenant.keyFails('data', 'KeyDisabled')
    await enforced.reports({ violations: [{ name: 'data', reason: 'KeyDisabled' }] })
    await eventually(() => expectReadOnly(tenant))
    await key.enable()
    await comesToWrite(tenant, key.encryption)
  })

  test('gives its encryption to an upload that was under way', async ({ tenant, policy }) => {
    const key = await createKey()
    await podWithMount(tenant)
    const { size, error } = await duringUpload(tenant, 'open', () => policy(enforcing(key)))
    expect(error).toBeUndefined()
    expect(await tenant.bucket.encryption('open')).toEqual(key.encryption)
    expect((await tenant.bucket.bytes('open')).length).toBe(size)
    await eventually(async () => expect(await tenant.bucket.uploads()).toEqual([]))
  })

  test("never completes a violating mount's upload that was under way", async ({ tenant, policy }) => {
    const key = await createKey()
    await podWithMount(tenant, { encryption: SSE_S3 })
    const { error } = await duringUpload(tenant, 'open', () => policy(enforcing(key)))
    expect(error).toContain('Read-only file system')
    // dd closes once before it writes, which may have made an empty object.
    if ((await tenant.bucket.keys()).includes('open')) expect((await tenant.bucket.bytes('open')).length).toBe(0)
  })
})

import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { decideEncryption } from './decide.ts'
import { nextKeyChecks, mountEncryptionOf, probesOf } from './key-checks.ts'

const arn = (id) => `arn:aws:kms:us-east-1:111122223333:key/${id}`
const kms = (kmsKey) => ({ type: 'SSE-KMS', kmsKey })
const policy = (name, encryption, more = {}) => ({ name, encryption, enforcement: 'Default', priority: 0, ...more })

describe('for any policies, mount and results of checks', () => {
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 })
  const anyArn = fc.constantFrom(arn('a'), arn('b'), arn('c'))
  const encryption = fc.oneof(
    fc.record({
      type: fc.constantFrom('SSE-KMS', 'SSE-KMS', 'DSSE-KMS'),
      kmsKey: maybe(fc.oneof(anyArn, fc.constant('alias/x'))),
    }),
    fc.constant({ type: 'SSE-S3' }),
  )
  const policies = fc.uniqueArray(
    fc.record({
      name: fc.constantFrom('p', 'q', 'r', 's'),
      encryption,
      enforcement: fc.constantFrom('Audit', 'Default', 'Enforce'),
      priority: fc.nat(1),
      allowedKeys: fc.array(anyArn, { maxLength: 2 }),
      buckets: fc.constantFrom(undefined, undefined, ['da*'], ['other']),
      podSelector: fc.constantFrom(undefined, {}, { matchLabels: { tier: 'gold' } }, { matchLabels: { tier: 'tin' } }),
    }),
    { selector: ({ name }) => name },
  )
  const result = fc.record({
    usable: maybe(fc.boolean()),
    problem: maybe(fc.record({ reason: fc.constantFrom('KeyDisabled', 'EndpointUnreachable') })),
    key: maybe(fc.record({ arn: anyArn })),
    lastGood: maybe(encryption),
    refused: maybe(fc.boolean()),
  })
  const world = fc
    .tuple(policies, maybe(encryption), fc.array(result, { minLength: 5, maxLength: 5 }))
    .map(([all, own, results]) => {
      const checks = [{ encryption: own }, ...all].map((entry, index) => ({
        policy: entry.name,
        encryption: entry.encryption,
        ...results[index],
      }))
      return { all, mount: { bucket: 'data', own, readOnly: false, checks } }
    })
  const labels = { tier: 'gold' }
  const options = { seed: 1, numRuns: 3000 }

  test('the decision does not depend on their order, or on audits', async () => {
    const shuffled = world.chain(({ all, mount }) =>
      fc.shuffledSubarray(all, { minLength: all.length }).map((other) => ({ all, other, mount })),
    )
    const property = fc.property(shuffled, ({ all, other, mount }) => {
      const decision = decideEncryption(mount, all, labels)
      expect(decideEncryption(mount, other, labels)).toEqual(decision)
      expect(
        decideEncryption(
          mount,
          other.filter(({ enforcement }) => enforcement !== 'Audit'),
          labels,
        ),
      ).toEqual(decision)
      expect(probesOf(mount, other, labels)).toEqual(probesOf(mount, all, labels))
    })
    await fc.assert(property, options)
  })

  test('Enforce never yields a writable mount that does not comply', async () => {
    const seen = { writable: 0, refused: 0 }
    const property = fc.property(world, ({ all, mount }) => {
      const [winner] = all
        .filter(
          ({ enforcement, buckets, podSelector }) =>
            enforcement === 'Enforce' && buckets?.[0] !== 'other' && podSelector?.matchLabels?.tier !== 'tin',
        )
        .toSorted((a, b) => b.priority - a.priority || a.name.localeCompare(b.name))
      const { encryption: used, readOnlyReason, enforced } = decideEncryption(mount, all, labels)
      expect(enforced).toBe(winner !== undefined)
      if (!winner) return
      seen[readOnlyReason ? 'refused' : 'writable']++
      if (readOnlyReason) return
      const resolved = mount.checks.find((check) => check.policy === winner.name).key?.arn
      expect(used.type).toBe(winner.encryption.type)
      expect([winner.encryption.kmsKey, ...winner.allowedKeys, ...(resolved ? [resolved] : [])]).toContain(used.kmsKey)
    })
    await fc.assert(property, options)
    expect(Math.min(seen.writable, seen.refused)).toBeGreaterThan(200)
  })
})

test('an alias counts as an allowed key once it is resolved, and the ARN is what goes out', () => {
  const policies = [policy('p', kms(arn('a')), { enforcement: 'Enforce', allowedKeys: [arn('b')] })]
  const own = kms('alias/x')
  const resolvedTo = (key) => {
    const checks = key ? [{ encryption: own, usable: true, key: { arn: key } }] : []
    return decideEncryption({ bucket: 'b', own, checks }, policies, {})
  }
  expect(resolvedTo(undefined)).toMatchObject({
    readOnlyReason: { reason: 'EncryptionPolicyViolation' },
    pending: true,
  })
  expect(resolvedTo(arn('c'))).toMatchObject({
    readOnlyReason: { reason: 'EncryptionPolicyViolation' },
    pending: false,
  })
  expect(resolvedTo(arn('b'))).toEqual({ encryption: kms(arn('b')), enforced: true, pending: false, policy: 'p' })
})

test.for(['arn:aws:s3:us-east-1:111122223333:accesspoint/x', 'x-123-s3alias'])('%s counts as covered', (bucket) => {
  const policies = [policy('p', kms(arn('a')), { enforcement: 'Enforce', buckets: ['secret-*'] })]
  expect(decideEncryption({ bucket, checks: [] }, policies, {})).toMatchObject({ enforced: true })
})

/** Takes a mount through policies, one after another, and returns the key that it then writes with. */
function keyAfter(steps) {
  const settings = { source: 's3://data', auth: { type: 'Secret' } }
  let status = {}
  let policies = []
  for (const step of steps) {
    const [key, fault = key === 'bad' ? 'KeyAccessDenied' : undefined, enforcement = 'Default'] = [step].flat()
    policies = key ? [policy('p', kms(key), { enforcement })] : []
    const findings = () => ({ passed: { writeError: fault && { reason: fault } }, usable: !fault })
    status = { applied: { settings }, keyChecks: nextKeyChecks(settings, status, policies, findings) }
  }
  const { encryption, readOnlyReason } = decideEncryption(mountEncryptionOf(settings, status.keyChecks), policies, {})
  return readOnlyReason ? 'refused' : (encryption?.kmsKey ?? 'none')
}

test.for([
  [['', 'good'], 'good'],
  [['', 'bad'], 'none'],
  [['bad'], 'refused'],
  [['bad', 'bad'], 'refused'],
  [['bad', 'good'], 'good'],
  [['good', 'bad'], 'good'],
  [['good', ['good', 'KeyDisabled']], 'good'],
  [['good', ''], 'none'],
  [['', ['good', undefined, 'Audit'], 'bad'], 'none'],
  [['good', ['good', 'KeyDisabled', 'Enforce']], 'refused'],
  [['good', ['good', 'EndpointUnreachable', 'Enforce']], 'good'],
])('a mount that lives through the keys %j writes with %s', ([steps, expected]) => {
  expect(keyAfter(steps)).toBe(expected)
})

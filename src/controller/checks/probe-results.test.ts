import { expect, test } from 'vitest'
import { anAppliedMount } from '../../../test/support/objects.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { fatalProblem } from './probe-results.ts'

const encryption = { type: 'SSE-KMS', kmsKey: 'alias/company' }
const denied = { reason: 'KeyAccessDenied', message: 'no' }
const attempts = new Map([
  [fingerprint(undefined), { access: {} }],
  [fingerprint(encryption), { access: { writeError: denied } }],
])
const { applied } = anAppliedMount('m').status
const rotated = { ...applied, secrets: [{ ...applied.secrets[0], resourceVersion: '2' }] }

test("a policy's key fails a check only for new keys, and only if pods write with it", () => {
  const status = (lastGood) => ({ applied, keyChecks: [{ policy: 'p', encryption, usable: true, lastGood }] })
  expect(fatalProblem(attempts, rotated, status(encryption))).toBe(denied)
  expect(fatalProblem(attempts, rotated, status(undefined))).toBeUndefined()
  expect(fatalProblem(attempts, applied, status(encryption))).toBeUndefined()
})

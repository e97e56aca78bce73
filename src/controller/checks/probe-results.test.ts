import { expect, test } from 'vitest'
import { anAppliedMount } from '../../../test/support/objects.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { fatalProblem } from './probe-results.ts'

const encryption = { type: 'SSE-KMS', kmsKey: 'alias/company' }
const denied = { reason: 'KeyAccessDenied', message: 'no' }
const probes = new Map([
  [fingerprint(undefined), { access: {} }],
  [fingerprint(encryption), { access: { writeError: denied } }],
])
const { applied } = anAppliedMount('m').status
const rotated = { ...applied, secrets: [{ ...applied.secrets[0], resourceVersion: '2' }] }

test("a policy's KMS key fails a check only for new credentials, and only if pods write with it", () => {
  const status = (lastGood) => ({ applied, keyChecks: [{ policy: 'p', encryption, usable: true, lastGood }] })
  expect(fatalProblem(probes, rotated, status(encryption))).toBe(denied)
  expect(fatalProblem(probes, rotated, status(undefined))).toBeUndefined()
  expect(fatalProblem(probes, applied, status(encryption))).toBeUndefined()
})

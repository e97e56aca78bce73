import type { Finding } from '../api/conditions.ts'
import { describeEncryption, usesKms, type Encryption } from '../api/encryption.ts'
import { fingerprint } from '../api/fingerprint.ts'
import { byName } from '../api/object.ts'
import type { Policy } from '../api/policy.ts'
import { isKeyFault, type Problem } from '../api/problem.ts'
import type { KeyCheck, S3MountStatus } from '../api/s3mount.ts'
import { contenders, currentCheck, decideEncryption, type Audience, type Subject } from '../plan/encryption.ts'

/** How a mount's encryption stands, over the pods that it selects. */
export interface EncryptionStatus {
  effective: S3MountStatus['encryption']
  /** A violation, or a key that it cannot use. */
  problem: Problem | undefined
  /** Why writes with an encryption that a policy asks for fail, where the key is not the cause. */
  limitation: Problem | undefined
  keyVerified: Finding | undefined
}

export function encryptionStatus(
  subject: Subject,
  policies: readonly Policy[],
  pods: readonly Audience[],
): EncryptionStatus {
  const audiences = pods.length > 0 ? pods : [null]
  const decisions = audiences.map((audience) => decideEncryption(subject, policies, audience))
  const uniform = new Set(decisions.map(({ encryption, policy }) => fingerprint([encryption, policy]))).size === 1
  const shown = (uniform ? decisions[0] : undefined) ?? decideEncryption(subject, policies, null)

  const winners = new Set(audiences.flatMap((audience) => contenders(policies, subject.bucket, audience).slice(0, 1)))
  const fillers = subject.own || subject.readOnly ? [] : [...winners].toSorted(byName)
  const asked = fillers.map((policy) => ({ encryption: policy.encryption, check: currentCheck(subject, policy) }))
  const own = subject.own && {
    encryption: subject.own,
    check: subject.checks.find(({ policy }) => policy === undefined),
  }
  const keys = (own ? [own] : asked).filter(({ encryption }) => usesKms(encryption))

  const faults = asked.flatMap(({ check }) => (check?.problem ? [{ ...check.problem, policy: check.policy }] : []))
  const keyFault = faults.find(isKeyFault)
  const violation = decisions.find(
    ({ refusal, pending }) => refusal?.reason === 'EncryptionPolicyViolation' && !pending,
  )
  const effect = decisions.some(({ refusal }) => refusal) ? 'Writes are refused.' : 'The mount goes on as it was.'
  const problem =
    violation?.refusal ??
    (keyFault && { ...keyFault, message: `ClusterEncryptionPolicy ${keyFault.policy}: ${keyFault.message}` })
  return {
    effective: shown.encryption && { ...shown.encryption, policy: shown.policy },
    problem: problem && { reason: problem.reason, message: `${problem.message} ${effect}` },
    limitation: asked.map(({ check }) => check?.problem).find((fault) => fault && !isKeyFault(fault)),
    keyVerified: keyFinding(keys),
  }
}

function keyFinding(keys: { encryption: Encryption; check: KeyCheck | undefined }[]): Finding | undefined {
  if (keys.length === 0) return undefined
  const fault = keys.map(({ check }) => check?.problem).find((problem) => problem && isKeyFault(problem))
  if (fault) return { status: 'False', ...fault }
  const doubtful = keys.find(({ check }) => !check?.key?.proved)
  if (!doubtful) {
    const named = keys.map(({ encryption }) => describeEncryption(encryption)).join(' and ')
    return { status: 'True', reason: 'Verified', message: `the identity can use ${named}` }
  }
  const cause =
    doubtful.check?.usable === undefined
      ? 'it has not been tried yet'
      : 'no write or read through S3 confirmed it, and KMS would not say'
  return {
    status: 'Unknown',
    reason: 'Unproved',
    message: `${describeEncryption(doubtful.encryption)} is not proved: ${cause}`,
  }
}

import type { ConditionValue } from '../../api/conditions.ts'
import { describeEncryption, sameEncryption, usesKms, type Encryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { byName } from '../../api/object.ts'
import { LISTED, type Policy } from '../../api/policy.ts'
import { isKmsKeyFault, type Problem } from '../../api/problem.ts'
import type { KmsKeyCheck, S3MountStatus } from '../../api/s3mount.ts'
import { decideEncryption } from '../../plan/encryption/decide.ts'
import { currentCheck, type MountEncryption } from '../../plan/encryption/key-checks.ts'
import { rankedPolicies, type PodLabels } from '../../plan/encryption/policies.ts'

/** How a mount's encryption stands, over the pods that it selects. */
export interface EncryptionStatus {
  effective: S3MountStatus['encryption']
  /** `effective`, without its policy. */
  writesWith: Encryption | undefined
  canaries: S3MountStatus['canaries']
  /** A violation of a policy, or a KMS key that the mount cannot use. */
  problem: Problem | undefined
  /** Why writes with an encryption that a policy asks for fail, where the key is not the cause. */
  writeError: Problem | undefined
  keyVerified: ConditionValue | undefined
}

export function encryptionStatus(
  mount: MountEncryption,
  policies: readonly Policy[],
  pods: readonly PodLabels[],
): EncryptionStatus {
  const labelSets = pods.length > 0 ? pods : [null]
  const decisions = labelSets.map((podLabels) => decideEncryption(mount, policies, podLabels))
  const uniform = new Set(decisions.map(({ encryption, policy }) => fingerprint([encryption, policy]))).size === 1
  const shown = (uniform ? decisions[0] : undefined) ?? decideEncryption(mount, policies, null)

  const winners = new Set(
    labelSets.flatMap((podLabels) => rankedPolicies(policies, mount.bucket, podLabels).slice(0, 1)),
  )
  const defaulting = mount.own || mount.readOnly ? [] : [...winners].toSorted(byName)
  const asked = defaulting.map((policy) => ({ encryption: policy.encryption, check: currentCheck(mount, policy) }))
  const own = mount.own && {
    encryption: mount.own,
    check: mount.checks.find(({ policy }) => policy === undefined),
  }
  const kmsKeys = (own ? [own] : asked).filter(({ encryption }) => usesKms(encryption))

  const faults = asked.flatMap(({ check }) => (check?.problem ? [{ ...check.problem, check }] : []))
  const keyFault = faults.find(isKmsKeyFault)
  const violation = decisions.find(
    ({ readOnlyReason, pending }) => readOnlyReason?.reason === 'EncryptionPolicyViolation' && !pending,
  )
  const effect = decisions.some(({ readOnlyReason }) => readOnlyReason)
    ? 'Writes are refused.'
    : keyFault && effectOf(keyFault.check)
  const problem =
    violation?.readOnlyReason ??
    (keyFault && { ...keyFault, message: `ClusterEncryptionPolicy ${keyFault.check.policy}: ${keyFault.message}` })
  const singledOut = decisions.flatMap(({ encryption, policy }) =>
    encryption && policy !== undefined && policy !== shown.policy ? [[policy, { ...encryption, policy }] as const] : [],
  )
  const canaries = [...new Map(singledOut).values()].toSorted((a, b) => (a.policy < b.policy ? -1 : 1))
  return {
    effective: shown.encryption && { ...shown.encryption, policy: shown.policy },
    writesWith: shown.encryption,
    canaries: canaries.length > 0 ? canaries.slice(0, LISTED) : undefined,
    problem: problem && { reason: problem.reason, message: `${problem.message} ${effect}` },
    writeError: asked.map(({ check }) => check?.problem).find((fault) => fault && !isKmsKeyFault(fault)),
    keyVerified: keyCondition(kmsKeys),
  }
}

/** What pods do about a policy's key that fails, where their writes are not refused. */
function effectOf({ encryption, usable, lastGood }: KmsKeyCheck): string {
  if (usable) return 'Pods with that identity write as they did before, which may be unencrypted, or not at all.'
  if (sameEncryption(lastGood, encryption)) return 'Pods go on asking for that key, so their writes fail.'
  if (lastGood) return `Pods go on writing with ${describeEncryption(lastGood)}.`
  return "Pods, new ones too, go on writing without that key: as another policy asks or else by the bucket's default, which may be unencrypted."
}

function keyCondition(
  kmsKeys: { encryption: Encryption; check: KmsKeyCheck | undefined }[],
): ConditionValue | undefined {
  if (kmsKeys.length === 0) return undefined
  const fault = kmsKeys.map(({ check }) => check?.problem).find((problem) => problem && isKmsKeyFault(problem))
  if (fault) return { status: 'False', ...fault }
  const doubtful = kmsKeys.find(({ check }) => !check?.key?.proved)
  if (!doubtful) {
    const named = kmsKeys.map(({ encryption }) => describeEncryption(encryption)).join(' and ')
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

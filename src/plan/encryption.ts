import { parseArn } from '../api/arn.ts'
import { describeEncryption, isKeyArn, usesKms, type Encryption } from '../api/encryption.ts'
import { fingerprint } from '../api/fingerprint.ts'
import { matchesAny } from '../api/glob.ts'
import { byName } from '../api/object.ts'
import type { Policy } from '../api/policy.ts'
import { stopsWrites, type Problem } from '../api/problem.ts'
import type { KmsKeyCheck, Settings } from '../api/s3mount.ts'
import { selects, selectsEverything, type Labels } from '../api/selector.ts'
import { parseSource } from '../api/source.ts'
import type { Probe, PlannedEncryption } from '../protocol/messages.ts'

/** What a decision needs to know of a mount. */
export interface MountEncryption {
  bucket: string
  /** What the mount itself names. */
  own: Encryption | undefined
  readOnly: boolean
  checks: readonly KmsKeyCheck[]
}

/** A pod's labels, or null for the pods that no `podSelector` singles out. */
export type PodLabels = Labels | null

export interface Decision extends PlannedEncryption {
  /** The policy that asks for this encryption, or insists on the mount's own. */
  policy?: string
  /** Whether a check that has yet to end may change the decision. */
  pending: boolean
}

export function mountEncryptionOf(settings: Settings, checks: readonly KmsKeyCheck[] = []): MountEncryption {
  const { source, encryption, readOnly = false } = settings
  return { bucket: parseSource(source).bucket, own: encryption, readOnly, checks }
}

/**
 * The encryption that a pod writes with through a mount. `policies` are those whose `namespaceSelector` matches, in any
 * order.
 */
export function decideEncryption(subject: MountEncryption, policies: readonly Policy[], audience: PodLabels): Decision {
  const { own, readOnly } = subject
  const ranked = rankedPolicies(policies, subject.bucket, audience)
  const [winner] = ranked
  if (readOnly || !winner) return { encryption: own, enforced: false, pending: false }
  if (winner.enforcement === 'Enforce')
    return { ...underEnforcement(subject, winner), enforced: true, policy: winner.name }
  if (own) return { encryption: own, enforced: false, pending: false }

  // A key that the mount cannot use, or has not tried, leaves it as it was.
  const undecided = { enforced: false, pending: currentCheck(subject, winner)?.usable === undefined }
  for (const policy of ranked) {
    const check = subject.checks.find((entry) => entry.policy === policy.name)
    const encryption = currentCheck(subject, policy)?.usable ? policy.encryption : check?.lastGood
    if (encryption) return { ...undecided, encryption, policy: policy.name }
    if (check?.refused) {
      return {
        ...undecided,
        encryption: policy.encryption,
        policy: policy.name,
        refusal: check.problem ?? unverified(policy),
      }
    }
  }
  return { ...undecided, encryption: undefined }
}

/** What would come of enforcing the policy on the mount. A mount complies if that refuses nothing and awaits nothing. */
export function underEnforcement(
  subject: MountEncryption,
  policy: Policy,
): Pick<Decision, 'encryption' | 'refusal' | 'pending'> {
  const { own } = subject
  const check = currentCheck(subject, policy)
  if (!own) return { encryption: policy.encryption, refusal: obstacle(check), pending: check?.usable === undefined }
  if (own.type !== policy.encryption.type) return { encryption: own, refusal: violation(own, policy), pending: false }

  const ownCheck = subject.checks.find((entry) => entry.policy === undefined && same(entry.encryption, own))
  const refusal = obstacle(ownCheck)
  if (own.kmsKey === policy.encryption.kmsKey) return { encryption: own, refusal, pending: false }
  const arn = isKeyArn(own.kmsKey) ? own.kmsKey : ownCheck?.key?.arn
  const allowed = [policy.encryption.kmsKey, check?.key?.arn, ...(policy.allowedKeys ?? [])]
  // The ARN goes out, not the alias, which could be moved to another key after the check.
  if (arn && allowed.includes(arn)) return { encryption: { ...own, kmsKey: arn }, refusal, pending: false }
  const pending = arn ? needsCheck(subject, policy) && check?.usable === undefined : ownCheck?.usable === undefined
  return { encryption: own, refusal: violation(own, policy, !arn), pending }
}

/** What a check found that lets no identity write. An outage is no such thing. */
function obstacle(check: KmsKeyCheck | undefined): Problem | undefined {
  return check?.usable === false && check.problem && stopsWrites(check.problem) ? check.problem : undefined
}

/** The policies that cover a bucket and a pod. */
export function covering(policies: readonly Policy[], bucket: string, audience: PodLabels | 'any pod'): Policy[] {
  // Behind an access point there may be any bucket.
  const hidden = parseArn(bucket) !== undefined || bucket.endsWith('-s3alias')
  return policies.filter(({ buckets, podSelector }) => {
    if (buckets && !hidden && !matchesAny(buckets, bucket)) return false
    return audience === 'any pod' || (audience ? selects(podSelector, audience) : selectsEverything(podSelector))
  })
}

/** The covering policies that act, the winner first. */
export function rankedPolicies(policies: readonly Policy[], bucket: string, audience: PodLabels): Policy[] {
  return covering(policies, bucket, audience)
    .filter(({ enforcement }) => enforcement !== 'Audit')
    .toSorted((a, b) => compareRank(a, b) || byName(a, b))
}

/** Zero for a tie, which the names decide. */
export function compareRank(a: Policy, b: Policy): number {
  return Number(b.enforcement === 'Enforce') - Number(a.enforcement === 'Enforce') || b.priority - a.priority
}

/** Whether the mount would write with the policy's encryption, or only S3 can say which key the policy means. */
export function needsCheck({ own, readOnly }: MountEncryption, { encryption }: Policy): boolean {
  if (readOnly) return false
  if (!own) return true
  return (
    usesKms(own) && own.type === encryption.type && own.kmsKey !== encryption.kmsKey && !isKeyArn(encryption.kmsKey)
  )
}

/** In the order of their names. */
export function policiesToCheck(
  subject: MountEncryption,
  policies: readonly Policy[],
  audience: Labels | 'any pod',
): Policy[] {
  return covering(policies, subject.bucket, audience)
    .filter((policy) => needsCheck(subject, policy))
    .toSorted(byName)
}

/** The checks that a mount needs: its own first, then one for each encryption that a policy may ask of it. */
export function probesOf(
  subject: MountEncryption,
  policies: readonly Policy[],
  audience: Labels | 'any pod',
): [Probe, ...Probe[]] {
  const { own, bucket, readOnly } = subject
  // No probe goes out unencrypted where a policy would not let a write do so.
  const overruled = !own && rankedPolicies(policies, bucket, audience === 'any pod' ? null : audience).length > 0
  const asked = policiesToCheck(subject, policies, audience)
  const distinct = new Map(asked.map(({ encryption }) => [fingerprint(encryption), encryption]))
  const others = [...distinct].toSorted(([a], [b]) => (a < b ? -1 : 1)).map(([, encryption]) => policyProbe(encryption))
  return [{ encryption: own, own: true, write: !readOnly && !overruled }, ...others]
}

export function policyProbe(encryption: Encryption): Probe {
  return { encryption, own: false, write: true }
}

/** The check of the policy's encryption as it is now, not before an edit. */
export function currentCheck({ checks }: Pick<MountEncryption, 'checks'>, policy: Policy): KmsKeyCheck | undefined {
  return checks.find((entry) => entry.policy === policy.name && same(entry.encryption, policy.encryption))
}

export function same(a: Encryption | undefined, b: Encryption | undefined): boolean {
  return a?.type === b?.type && a?.kmsKey === b?.kmsKey && a?.bucketKey === b?.bucketKey
}

export function unverified({ name }: Policy): Problem {
  return {
    reason: 'Unverified',
    message: `the encryption of ClusterEncryptionPolicy ${name} has not been tried with this identity yet. A node tries it once a selected pod runs; a suspended or failing S3Mount is not tried.`,
  }
}

function violation(own: Encryption, policy: Policy, unresolved = false): Problem {
  const or = policy.allowedKeys?.length ? ' or one of its allowedKeys' : ''
  const doubt = unresolved && own.kmsKey ? ', which has not been resolved to an ARN' : ''
  return {
    reason: 'EncryptionPolicyViolation',
    message: `ClusterEncryptionPolicy ${policy.name} asks for ${describeEncryption(policy.encryption)}${or}, but the mount names ${describeEncryption(own)}${doubt}. Remove spec.encryption, or make it match.`,
  }
}

// Decides what a pod writes with. The controller calls `decideEncryption` and `s3aPolicies` for the pod's plan. The
// agent then applies what only a node knows, with `narrowToIdentity` or `keepOnPreviousSettings`.
import { describeEncryption, isKeyArn, sameEncryption, type Encryption } from '../../api/encryption.ts'
import type { Policy } from '../../api/policy.ts'
import { stopsWrites, type Problem } from '../../api/problem.ts'
import type { KmsKeyCheck } from '../../api/s3mount.ts'
import { selects, type Labels } from '../../api/selector.ts'
import type { PlannedEncryption, PlannedMount, PodPlan, S3aPolicy } from '../../protocol/messages.ts'
import type { CheckSummary } from '../check-summary.ts'
import { matchesAny } from '../glob.ts'
import { currentCheck, needsCheck, type MountEncryption } from './key-checks.ts'
import { rank, rankedPolicies, type PodLabels } from './policies.ts'

/** The controller's decision for one mount in one pod. */
export interface EncryptionDecision extends PlannedEncryption {
  /** The policy that asks for this encryption, or insists on the mount's own. */
  policy?: string
  /** Whether a check that has yet to end may change the decision. */
  pending: boolean
}

/** What the engine is told, once the node has had its say. */
export interface EffectiveEncryption {
  encryption: Encryption | undefined
  enforced: boolean
  /** Whether the pod may not write, since it cannot use the encryption that it must. */
  readOnly: boolean
}

/** The first rule that applies decides. `policies` are those whose `namespaceSelector` matches, in any order. */
export function decideEncryption(
  mount: MountEncryption,
  policies: readonly Policy[],
  podLabels: PodLabels,
): EncryptionDecision {
  const ranked = rankedPolicies(policies, mount.bucket, podLabels)
  const [winner] = ranked
  const asWritten = { encryption: mount.own, enforced: false, pending: false }
  if (mount.readOnly || !winner) return asWritten
  if (winner.enforcement === 'Enforce')
    return { ...underEnforcement(mount, winner), enforced: true, policy: winner.name }
  if (mount.own) return asWritten
  return {
    ...firstUsableDefault(mount, ranked),
    enforced: false,
    pending: currentCheck(mount, winner)?.usable === undefined,
  }
}

/**
 * A mount keeps its previous encryption while it cannot use a policy's KMS key, or has not tried it yet. A new mount
 * has none to keep, and is read-only instead.
 */
function firstUsableDefault(
  mount: MountEncryption,
  ranked: readonly Policy[],
): Omit<EncryptionDecision, 'enforced' | 'pending'> {
  for (const policy of ranked) {
    const check = mount.checks.find((entry) => entry.policy === policy.name)
    const encryption = currentCheck(mount, policy)?.usable ? policy.encryption : check?.lastGood
    if (encryption) return { encryption, policy: policy.name }
    if (check?.refused)
      return { encryption: policy.encryption, policy: policy.name, readOnlyReason: check.problem ?? unverified(policy) }
  }
  return { encryption: undefined }
}

/** What would come of enforcing the policy on the mount. A mount complies if that refuses nothing and awaits nothing. */
export function underEnforcement(
  mount: MountEncryption,
  policy: Policy,
): Omit<EncryptionDecision, 'enforced' | 'policy'> {
  const { own } = mount
  const check = currentCheck(mount, policy)
  if (!own)
    return {
      encryption: policy.encryption,
      readOnlyReason: lastingWriteError(check),
      pending: check?.usable === undefined,
    }
  if (own.type !== policy.encryption.type)
    return { encryption: own, readOnlyReason: violation(own, policy), pending: false }

  const ownCheck = mount.checks.find((entry) => entry.policy === undefined && sameEncryption(entry.encryption, own))
  const readOnlyReason = lastingWriteError(ownCheck)
  if (own.kmsKey === policy.encryption.kmsKey) return { encryption: own, readOnlyReason, pending: false }
  const arn = isKeyArn(own.kmsKey) ? own.kmsKey : ownCheck?.key?.arn
  const allowed = [policy.encryption.kmsKey, check?.key?.arn, ...(policy.allowedKeys ?? [])]
  // The ARN goes out, not the alias, which could be moved to another key after the check.
  if (arn && allowed.includes(arn)) return { encryption: { ...own, kmsKey: arn }, readOnlyReason, pending: false }
  const pending = arn ? needsCheck(mount, policy) && check?.usable === undefined : ownCheck?.usable === undefined
  return { encryption: own, readOnlyReason: violation(own, policy, !arn), pending }
}

/** What a check found that lets no identity write. An outage is no such thing. */
function lastingWriteError(check: KmsKeyCheck | undefined): Problem | undefined {
  return check?.usable === false && check.problem && stopsWrites(check.problem) ? check.problem : undefined
}

/** A mount as a pod has had it until now. */
interface PreviousMount {
  mount: PlannedMount
  effectiveEncryption: EffectiveEncryption
}

/** The policy's encryption, if the node must find out whether the pod's own identity can use it. */
export function encryptionToCheckOnNode(mount: PlannedMount, planned: PlannedEncryption): Encryption | undefined {
  return mount.nodeCheck && !mount.encryption && !planned.readOnlyReason ? planned.encryption : undefined
}

/** Narrows the plan by `check`, the result for `encryptionToCheckOnNode`. Undefined if the pod must wait for that. */
export function narrowToIdentity(
  mount: PlannedMount,
  planned: PlannedEncryption,
  check: CheckSummary | undefined,
  previous: PreviousMount | undefined,
): EffectiveEncryption | undefined {
  if (!check || check.usable) return asPlanned(planned)
  const fault = check.problem ?? check.passed?.writeError
  if (planned.enforced) return { ...asPlanned(planned), readOnly: fault !== undefined && stopsWrites(fault) }
  // As in `nextKeyChecks`, what the pod wrote with is no fallback if it was another bucket's, its own choice, or nothing.
  const comparable =
    previous?.mount.location.bucket === mount.location.bucket && !previous.mount.encryption && !previous.mount.readOnly
  const fallback = comparable ? previous.effectiveEncryption : undefined
  if (fallback && !fallback.readOnly) return { ...fallback, enforced: false }
  return check.pending && !fallback ? undefined : { ...asPlanned(planned), readOnly: true }
}

/** For a pod that stays on a mount's previous settings. It must not escape an enforced policy by that. */
export function keepOnPreviousSettings(
  mount: PlannedMount,
  planned: PlannedEncryption,
  previous: PreviousMount,
  pod: Pick<PodPlan, 'enforced'>,
): EffectiveEncryption {
  const { encryption, enforced, readOnly } = previous.effectiveEncryption
  // The plan has judged only the planned bucket.
  if (pod.enforced && previous.mount.location.bucket !== mount.location.bucket)
    return { encryption, enforced: true, readOnly: true }
  return planned.enforced ? asPlanned(planned) : { encryption, enforced: false, readOnly: readOnly && !enforced }
}

function asPlanned({ encryption, enforced, readOnlyReason }: PlannedEncryption): EffectiveEncryption {
  return { encryption, enforced, readOnly: readOnlyReason !== undefined }
}

/** What policies ask of a pod's `s3a://` paths, the winner first. The list ends at the first that covers every bucket. */
export function s3aPolicies(policies: readonly Policy[], labels: Labels): S3aPolicy[] {
  const selecting = policies.filter(({ podSelector }) => selects(podSelector, labels))
  const ranked = rank(selecting).map(({ buckets, encryption }) => ({ buckets, encryption }))
  const global = ranked.findIndex(({ buckets }) => !buckets)
  return global < 0 ? ranked : ranked.slice(0, global + 1)
}

/** What `s3a://` writes with in a mounted bucket: the same as the mount, or else what the first policy for it asks. */
export function decideS3aEncryption(
  pod: PodPlan,
  bucket: string,
  ofMount: Encryption | undefined,
): Encryption | undefined {
  return ofMount ?? pod.s3aPolicies.find(({ buckets }) => !buckets || matchesAny(buckets, bucket))?.encryption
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

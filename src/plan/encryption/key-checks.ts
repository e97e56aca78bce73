// Which encryptions a mount must be checked with, and how the results are recorded in `status.keyChecks`.
import { isCheckedOnNodes } from '../../api/auth.ts'
import { isKeyArn, sameEncryption, usesKms, type Encryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { byName } from '../../api/object.ts'
import type { Policy } from '../../api/policy.ts'
import { stopsWrites, withoutPrincipal } from '../../api/problem.ts'
import type { KmsKeyCheck, S3MountStatus, Settings } from '../../api/s3mount.ts'
import type { Labels } from '../../api/selector.ts'
import { parseSource } from '../../api/source.ts'
import type { Probe } from '../../protocol/messages.ts'
import type { CheckSummary } from '../check-summary.ts'
import { coveringPolicies, rankedPolicies } from './policies.ts'

/** What a decision needs to know of a mount. */
export interface MountEncryption {
  bucket: string
  /** What the mount itself names. */
  own: Encryption | undefined
  readOnly: boolean
  checks: readonly KmsKeyCheck[]
}

export function mountEncryptionOf(settings: Settings, checks: readonly KmsKeyCheck[] = []): MountEncryption {
  const { source, encryption, readOnly = false } = settings
  return { bucket: parseSource(source).bucket, own: encryption, readOnly, checks }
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
  mount: MountEncryption,
  policies: readonly Policy[],
  podLabels: Labels | 'any pod',
): Policy[] {
  return coveringPolicies(policies, mount.bucket, podLabels)
    .filter((policy) => needsCheck(mount, policy))
    .toSorted(byName)
}

/** The checks that a mount needs: its own first, then one for each encryption that a policy may ask of it. */
export function probesOf(
  mount: MountEncryption,
  policies: readonly Policy[],
  podLabels: Labels | 'any pod',
): [Probe, ...Probe[]] {
  const { own, bucket, readOnly } = mount
  // No probe goes out unencrypted where a policy would not let a write do so.
  const overruled = !own && rankedPolicies(policies, bucket, podLabels === 'any pod' ? null : podLabels).length > 0
  const asked = policiesToCheck(mount, policies, podLabels)
  const distinct = new Map(asked.map(({ encryption }) => [fingerprint(encryption), encryption]))
  const others = [...distinct].toSorted(([a], [b]) => (a < b ? -1 : 1)).map(([, encryption]) => policyProbe(encryption))
  return [{ encryption: own, own: true, write: !readOnly && !overruled }, ...others]
}

export function policyProbe(encryption: Encryption): Probe {
  return { encryption, own: false, write: true }
}

/** The check of the policy's encryption as it is now, not before an edit. */
export function currentCheck({ checks }: Pick<MountEncryption, 'checks'>, policy: Policy): KmsKeyCheck | undefined {
  return checks.find((entry) => entry.policy === policy.name && sameEncryption(entry.encryption, policy.encryption))
}

type Result = Pick<KmsKeyCheck, 'usable' | 'problem' | 'key'>

/** `status.keyChecks` for the settings that are applied from now on. */
export function nextKeyChecks(
  settings: Settings,
  previous: S3MountStatus,
  policies: readonly Policy[],
  summaryFor: (encryption: Encryption) => CheckSummary,
): KmsKeyCheck[] {
  const mount = mountEncryptionOf(settings)
  const before = previous.applied && mountEncryptionOf(previous.applied.settings)
  // What the mount wrote with so far is no fallback if it was another bucket's, its own choice, or nothing.
  const isNew =
    before?.bucket !== mount.bucket || before.readOnly !== mount.readOnly || !sameEncryption(before.own, mount.own)

  const entryFor = (encryption: Encryption, policy?: Policy): KmsKeyCheck => {
    const earlier = isNew ? undefined : previous.keyChecks?.find((entry) => entry.policy === policy?.name)
    const known = sameEncryption(earlier?.encryption, encryption) ? earlier : undefined
    const result = resultOf(summaryFor(encryption), known, isCheckedOnNodes(settings.auth))
    const isDefault = policy !== undefined && policy.enforcement !== 'Audit' && !mount.own
    const lastGood = isDefault ? (result.usable ? encryption : earlier?.lastGood) : undefined
    const refused = (isDefault && !lastGood && (isNew || earlier?.refused)) || undefined
    return { policy: policy?.name, encryption, ...result, lastGood, refused }
  }

  return [
    ...(usesKms(mount.own) ? [entryFor(mount.own)] : []),
    ...policiesToCheck(mount, policies, 'any pod').map((policy) => entryFor(policy.encryption, policy)),
  ]
}

function resultOf({ passed, problem, usable }: CheckSummary, known: Result | undefined, onNodes: boolean): Result {
  const kept = { usable: known?.usable, problem: known?.problem, key: known?.key }
  // A fault of pods that have gone could never clear, and says nothing of the next.
  if (!passed && !problem) return !onNodes ? kept : known?.usable ? { usable: true, key: known.key } : {}
  const fault = problem ?? passed?.writeError
  // An outage says nothing of the key.
  if (fault && !stopsWrites(fault) && known?.usable !== undefined) return kept
  return { usable, problem: withoutPrincipal(fault), key: passed?.key ?? known?.key }
}

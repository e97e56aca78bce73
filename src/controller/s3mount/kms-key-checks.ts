import { isCheckedOnNodes } from '../../api/auth.ts'
import { usesKms, type Encryption } from '../../api/encryption.ts'
import type { Policy } from '../../api/policy.ts'
import { stopsWrites, withoutPrincipal } from '../../api/problem.ts'
import type { KmsKeyCheck, S3MountStatus, Settings } from '../../api/s3mount.ts'
import { policiesToCheck, same, mountEncryptionOf } from '../../plan/encryption.ts'
import type { CheckSummary } from '../../plan/check-summary.ts'

type Result = Pick<KmsKeyCheck, 'usable' | 'problem' | 'key'>

/** `status.keyChecks` for the settings that are applied from now on. */
export function nextKeyChecks(
  settings: Settings,
  previous: S3MountStatus,
  policies: readonly Policy[],
  findingsFor: (encryption: Encryption) => CheckSummary,
): KmsKeyCheck[] {
  const subject = mountEncryptionOf(settings)
  const before = previous.applied && mountEncryptionOf(previous.applied.settings)
  // What the mount wrote with so far is no fallback if it was another bucket's, its own choice, or nothing.
  const isNew =
    before?.bucket !== subject.bucket || before.readOnly !== subject.readOnly || !same(before.own, subject.own)

  const entryFor = (encryption: Encryption, policy?: Policy): KmsKeyCheck => {
    const earlier = isNew ? undefined : previous.keyChecks?.find((entry) => entry.policy === policy?.name)
    const known = same(earlier?.encryption, encryption) ? earlier : undefined
    const result = resultOf(findingsFor(encryption), known, isCheckedOnNodes(settings.auth))
    const fills = policy !== undefined && policy.enforcement !== 'Audit' && !subject.own
    const lastGood = fills ? (result.usable ? encryption : earlier?.lastGood) : undefined
    const refused = (fills && !lastGood && (isNew || earlier?.refused)) || undefined
    return { policy: policy?.name, encryption, ...result, lastGood, refused }
  }

  return [
    ...(usesKms(subject.own) ? [entryFor(subject.own)] : []),
    ...policiesToCheck(subject, policies, 'any pod').map((policy) => entryFor(policy.encryption, policy)),
  ]
}

function resultOf({ passed, problem, usable }: CheckSummary, known: Result | undefined, onNodes: boolean): Result {
  const kept = { usable: known?.usable, problem: known?.problem, key: known?.key }
  // A fault of pods that have gone could never clear, and says nothing of the next.
  if (!passed && !problem) return !onNodes ? kept : known?.usable ? { usable: true, key: known.key } : {}
  const fault = problem ?? passed?.limitation
  // An outage says nothing of the key.
  if (fault && !stopsWrites(fault) && known?.usable !== undefined) return kept
  return { usable, problem: withoutPrincipal(fault), key: passed?.key ?? known?.key }
}

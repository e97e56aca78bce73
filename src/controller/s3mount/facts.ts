import type { ConditionValue } from '../../api/conditions.ts'
import type { Encryption } from '../../api/encryption.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { Policy } from '../../api/policy.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import { mountEncryptionOf, probesOf } from '../../plan/encryption/key-checks.ts'
import type { CheckSummary } from '../../plan/check-summary.ts'
import type { ResolvedMount, ResolveInputs } from '../../plan/resolved-mount.ts'
import type { Rollout } from '../../plan/rollout.ts'
import type { Verdict } from '../checks/checker.ts'

/** All that an S3Mount's next status is decided from. */
export interface MountFacts {
  mount: S3Mount
  verdict: Verdict | undefined
  /** Of the settings in `mount.status.applied`. */
  rollout: Rollout
  /** Of the settings in the verdict, under an encryption. */
  findings: (encryption: Encryption | undefined) => CheckSummary
  /** Whether new pods cannot get these settings, for want of the Secrets as they were when checked. */
  hasLostSecrets: (applied: Applied) => boolean
  /** Of what these settings took from Secrets, if this leader has that. */
  secretDigest: (applied: Applied) => string | undefined
  /** Those that cover the namespace. */
  policies: readonly Policy[]
  /** Those of the namespace, the oldest claim first. */
  grants: readonly ResolvedMount[]
  /** Those that its live selector picks. */
  pods: readonly Pod[]
  s3aOverridden: ConditionValue | undefined
  sources: ResolveInputs
  now: Date
}

/** The findings of each check that the verdict's settings need. */
export function allFindings({ verdict, findings, policies }: MountFacts): CheckSummary[] {
  const probes = verdict?.passed ? probesOf(mountEncryptionOf(verdict.passed.settings), policies, 'any pod') : []
  return probes.map(({ encryption }) => findings(encryption))
}

/** Whether one of those checks has yet to end. */
export function isPending(facts: MountFacts): boolean {
  return allFindings(facts).some(({ pending }) => pending)
}

import { isCheckedOnNodes } from '../../api/auth.ts'
import type { ConditionValue } from '../../api/conditions.ts'
import { sameEncryption, type Encryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import type { Policy } from '../../api/policy.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import { checkId, summariseCheck, summariseNodeChecks, type CheckSummary } from '../../plan/check-summary.ts'
import { mountEncryptionOf, probesOf } from '../../plan/encryption/key-checks.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { settingsHashOf, type ResolvedMount, type ResolveInputs } from '../../plan/resolved-mount.ts'
import type { PodObservation, Rollout } from '../../plan/rollout.ts'
import { firstLoss, type Losses } from '../checks/lost-writes.ts'
import type { CheckResults, RecordedCheck } from '../checks/results.ts'

/** All that an S3Mount's next status is decided from. */
export interface Snapshot {
  mount: S3Mount
  /** The controller's check of this generation, once there is one. */
  check: RecordedCheck | undefined
  /** What the controller and the nodes found for the settings in `check`, under one encryption. */
  summaryOf: (encryption: Encryption | undefined) => CheckSummary
  /** How far the applied settings have got in the pods. */
  rollout: Rollout
  /** Whether new pods cannot get these settings, for want of the Secrets as they were when checked. */
  hasLostSecrets: (applied: Applied) => boolean
  /** `status.secretDigest` for these settings, if this leader has their Secret data. */
  secretDigest: (applied: Applied) => string | undefined
  /** The policies that cover the namespace. */
  policies: readonly Policy[]
  /** The mounts of the namespace, in the order in which they claimed their paths. */
  resolvedMounts: readonly ResolvedMount[]
  /** The pods that the selector in the spec matches. */
  pods: readonly Pod[]
  s3aOverridden: ConditionValue | undefined
  resolveInputs: ResolveInputs
  now: Date
}

/** Makes `Snapshot.summaryOf`. A summary goes over all pods, so each is worked out only once. */
export function checkSummaries(
  mount: S3Mount,
  checks: CheckResults,
  observations: readonly PodObservation[],
  losses: Losses,
): Snapshot['summaryOf'] {
  const { passed, probes } = checks.of(mount) ?? {}
  const summarise = (encryption: Encryption | undefined): CheckSummary => {
    if (!passed) return summariseCheck(undefined)
    const onNodes = summariseNodeChecks(checkId(settingsHashOf(mount, passed), encryption), observations)
    if (losses.size > 0 && sameEncryption(encryption, mount.spec.encryption)) {
      const problem = onNodes.problem ?? firstLoss(losses)
      return { problem, usable: false, pending: !problem }
    }
    if (isCheckedOnNodes(mount.spec.auth)) return onNodes
    // A node may still fail to get the session that the controller got.
    const ours = summariseCheck(probes?.get(fingerprint(encryption)))
    return { ...ours, problem: ours.problem ?? onNodes.problem, pending: ours.pending && checks.isOutdated(mount) }
  }
  const known = new Map<string, CheckSummary>()
  return (encryption) => {
    const id = fingerprint(encryption)
    const summary = known.get(id) ?? summarise(encryption)
    known.set(id, summary)
    return summary
  }
}

/** The summary of each probe that the checked settings need. */
export function allSummaries({ check, summaryOf, policies }: Snapshot): CheckSummary[] {
  const probes = check?.passed ? probesOf(mountEncryptionOf(check.passed.settings), policies, 'any pod') : []
  return probes.map(({ encryption }) => summaryOf(encryption))
}

/** Whether one of those probes has yet to end. */
export function isPending(snapshot: Snapshot): boolean {
  return allSummaries(snapshot).some(({ pending }) => pending)
}

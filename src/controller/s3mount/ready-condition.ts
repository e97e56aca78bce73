import { sameEncryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { isKmsKeyFault, needsEdit, type Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import { parseSource } from '../../api/source.ts'
import { WARNING } from '../../api/warnings.ts'
import { findPathConflict, pathConflict } from '../../plan/path-conflicts.ts'
import { revocation } from '../../plan/resolved-mount.ts'
import { pendingMove, probeTarget, sameSettings, wantedSettings } from '../../plan/settings.ts'
import { failed, wasReady, type Outcome } from '../status/outcome.ts'
import { changesNothing, hasWorkingSettings, isChecked, type ApplyDecision } from './apply-or-keep-last-good.ts'
import type { EncryptionStatus } from './encryption-condition.ts'
import { isPending, type Snapshot } from './snapshot.ts'
import { warningsOf, withWarnings } from './warnings.ts'

/** What pods get once the new status is stored. */
export interface NextState extends ApplyDecision, Pick<S3MountStatus, 'keyChecks' | 'emptyPrefix' | 'conditionProbe'> {
  encryption: EncryptionStatus | undefined
  /** Why writes fail, where pods get the mount all the same. */
  writeError: Problem | undefined
}

const LOST = 'New pods do not get the mount: its Secret has changed since it passed, and the controller has restarted.'

const ONLY_READS = 'Pods get the mount all the same, and can read.'

const RESUME = 'Remove spec.suspend to go on.'

const CHECKED_BY_PODS = 'Only a node can check this identity, and it does so before a selected pod starts.'

/** The outcome that the condition `Ready` shows. The first case that applies decides. */
export function readyOutcome(snapshot: Snapshot, next: NextState): Outcome {
  const { mount, check, summaryOf } = snapshot
  const { applied, hold, nodeFailure } = next
  if (hold?.reason === 'PathTaken') return keepingLastGood(hold.problem, applied, snapshot)
  if (mount.spec.suspend) return suspended(snapshot, next)
  if (hold?.reason === 'CheckFailed') return keepingLastGood(hold.problem, applied, snapshot)
  if (!check?.passed) return checking(snapshot)

  const settled = applied && isChecked(snapshot, applied)
  const problem = summaryOf(mount.spec.encryption).problem ?? nodeFailure
  if (problem) {
    const remarks = [
      problem.message,
      !settled && !changesNothing(snapshot) && `Pods keep the settings that last passed${sourceInUse(snapshot)}.`,
      applied && snapshot.hasLostSecrets(applied) && LOST,
      nodeFailure?.podGone && 'That pod has ended. The next one tries again.',
    ]
    // Not stalled, whatever the reason: another pod's identity may fare better.
    return { kind: 'retry', reason: problem.reason, message: remarks.filter(Boolean).join(' ') }
  }
  if (!applied || (isPending(snapshot) && !wasReady(mount))) return checking(snapshot)
  if (settled || changesNothing(snapshot)) return rolloutOutcome(snapshot, next, applied)

  // No pod could try the edit. It is ready once none has what the edit takes away: a mount with no pods must not hold
  // up a rollout for ever, least of all that of the pods which would check it.
  if (snapshot.rollout.waiting > 0 && !wasReady(mount)) return checking(snapshot)
  const edit = sameSettings(applied.settings, check.passed.settings) ? 'the changed Secret' : 'the edit'
  const unchecked = `no pod has checked ${edit} yet, so the settings in force are the earlier ones, on ${pendingMove(mount)?.from ?? applied.settings.source}. ${CHECKED_BY_PODS}`
  return available(snapshot, next, applied, unchecked)
}

function sourceInUse({ mount }: Snapshot): string {
  const source = pendingMove(mount)?.from
  return source === undefined ? '' : `, on ${source}`
}

function checking(snapshot: Snapshot): Outcome {
  const source = hasWorkingSettings(snapshot) ? pendingMove(snapshot.mount)?.from : undefined
  const meanwhile = source === undefined ? '' : `; pods still have ${source}`
  return { kind: 'progressing', reason: 'Checking', message: `checking access to the bucket${meanwhile}` }
}

function suspended(snapshot: Snapshot, next: NextState): Outcome {
  const { mount, resolveInputs } = snapshot
  const { applied } = next
  const revoked = applied && revocation(mount, applied, resolveInputs)
  if (revoked) return { kind: 'paused', reason: revoked.reason, message: `${revoked.message} ${RESUME}` }
  if (applied && snapshot.hasLostSecrets(applied))
    return { kind: 'paused', reason: 'Suspended', message: `checks are suspended. ${LOST} ${RESUME}` }
  if (applied && sameSettings(applied.settings, wantedSettings(mount, resolveInputs.config)))
    return rolloutOutcome(snapshot, next, applied)
  return { kind: 'paused', reason: 'Suspended', message: `the spec has not been checked or applied. ${RESUME}` }
}

function keepingLastGood(problem: Problem, applied: Applied | undefined, snapshot: Snapshot): Outcome {
  const { mount, check, resolveInputs } = snapshot
  if (!applied || revocation(mount, applied, resolveInputs)) return failed(problem)
  const remarks = [
    problem.message,
    effectOnPods(problem, applied, snapshot),
    check?.renewalFailure && `The changed Secret is not in use either: ${check.renewalFailure.message}`,
    snapshot.hasLostSecrets(applied) && LOST,
  ]
  return failed({ ...problem, message: remarks.filter(Boolean).join(' ') })
}

/** Says what pods keep, unless that is the very thing that failed. */
function effectOnPods(problem: Problem, { settings }: Applied, snapshot: Snapshot): string {
  const { mount, check } = snapshot
  const kmsKeyIsGone = problem.reason === 'KeyDisabled' && settings.encryption !== undefined
  const inUse =
    (check?.ofAppliedSettings && !needsEdit(problem)) ||
    (kmsKeyIsGone && sameEncryption(settings.encryption, mount.spec.encryption))
  if (!inUse) return `Pods keep the settings and credentials that last passed${sourceInUse(snapshot)}.`
  const what = !isKmsKeyFault(problem) ? 'calls' : settings.readOnly ? 'reads' : 'writes'
  return `Pods keep the mount, and their ${what} fail in the same way until this is mended.`
}

/** The outcome for settings that have passed: it now depends on the pods. */
function rolloutOutcome(snapshot: Snapshot, next: NextState, applied: Applied): Outcome {
  const { mount, rollout, resolvedMounts, pods } = snapshot
  const { settings } = applied
  const position = resolvedMounts.findIndex((resolved) => resolved.uid === mount.metadata.uid && resolved.mount)
  // Plans are made from the stored status, so until it is stored the rollout describes other settings.
  const planned =
    position >= 0 &&
    fingerprint([applied, next.keyChecks]) === fingerprint([mount.status.applied, mount.status.keyChecks])

  if (next.encryption?.problem) return failed(next.encryption.problem)
  if (planned) {
    const owner = findPathConflict(settings, resolvedMounts.slice(0, position), pods)
    const problem = owner ? pathConflict(settings.mountName, owner) : rollout.problem
    if (problem) return failed(problem)
  }
  // A denied write may be meant that way. One that the store cannot take is not.
  if (next.writeError?.reason === 'CheckFailed')
    return failed({ reason: 'CheckFailed', message: `${next.writeError.message} ${ONLY_READS}` })
  if (!wasReady(mount) && (!planned || rollout.waiting > 0)) {
    return {
      kind: 'progressing',
      reason: 'Mounting',
      message: `bringing /mnt/${settings.mountName} to the selected pods`,
    }
  }
  const unverified = next.untried && !mount.spec.suspend
  return available(
    snapshot,
    next,
    applied,
    unverified ? `no pod has checked ${settings.source} yet. ${CHECKED_BY_PODS}` : undefined,
  )
}

function available({ mount, rollout }: Snapshot, next: NextState, { settings }: Applied, unchecked?: string): Outcome {
  const { writeError, emptyPrefix, conditionProbe } = next
  const readOnly = Boolean(settings.readOnly || mount.spec.readOnly)
  const conditions = !readOnly && conditionProbe?.target === probeTarget(settings) ? conditionProbe : undefined
  const warnings = warningsOf({ settings, writeError, unchecked, excused: rollout.excused, conditions, emptyPrefix })
  const state = [
    readOnly && ', read-only',
    mount.spec.suspend && ' (checks suspended)',
    emptyPrefix && ` (the last check found nothing under ${parseSource(settings.source).prefix} yet)`,
  ]
  const message = withWarnings(`available at /mnt/${settings.mountName}${state.filter(Boolean).join('')}`, warnings)
  return { kind: 'ready', reason: unchecked ? WARNING.unchecked : 'Mounted', message, warnings }
}

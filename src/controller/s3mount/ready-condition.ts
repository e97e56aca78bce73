import { fingerprint } from '../../api/fingerprint.ts'
import { isKmsKeyFault, needsEdit, type Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import { sameEncryption } from '../../api/encryption.ts'
import { revocation } from '../../plan/resolved-mount.ts'
import { findPathConflict, pathConflict } from '../../plan/path-conflicts.ts'
import { pendingMove, probeTarget, sameSettings, wantedSettings } from '../../plan/settings.ts'
import { parseSource } from '../../api/source.ts'
import { WARNING } from '../../api/warnings.ts'
import type { EncryptionStatus } from './encryption-condition.ts'
import { isPending, type MountFacts } from './facts.ts'
import { warningsOf, withWarnings } from './warnings.ts'
import { failed, wasReady, type Outcome } from '../status/outcome.ts'
import { changesNothing, isApplied, type Promotion } from './promotion.ts'

/** What pods get once the new status is stored. */
export interface Next extends Promotion, Pick<S3MountStatus, 'keyChecks' | 'emptyPrefix' | 'conditionProbe'> {
  encryption: EncryptionStatus | undefined
  /** Why writes fail, where pods get the mount all the same. */
  writeError: Problem | undefined
}

const LOST = 'New pods do not get the mount: its Secret has changed since it passed, and the controller has restarted.'

const ONLY_READS = 'Pods get the mount all the same, and can read.'

const RESUME = 'Remove spec.suspend to go on.'

const CHECKED_BY_PODS = 'Only a node can check this identity, and it does so before a selected pod starts.'

/** The condition `Ready`. */
export function mountOutcome(facts: MountFacts, next: Next): Outcome {
  const { mount, verdict, findings } = facts
  const { applied, blocked, nodeFailure } = next
  if (blocked) return keepingLastGood(blocked, applied, facts)
  if (mount.spec.suspend) return suspended(facts, next)
  if (!verdict) return checking(facts)
  if (verdict.problem) return keepingLastGood(verdict.problem, applied, facts)

  const settled = isApplied(verdict.passed, applied)
  const problem = findings(mount.spec.encryption).problem ?? nodeFailure
  if (problem) {
    const remarks = [
      problem.message,
      !settled && !changesNothing(facts) && `Pods keep the settings that last passed${stillGet(facts)}.`,
      applied && facts.hasLostSecrets(applied) && LOST,
      nodeFailure?.podGone && 'That pod has ended. The next one tries again.',
    ]
    // Not stalled, whatever the reason: another pod's identity may fare better.
    return { kind: 'retry', reason: problem.reason, message: remarks.filter(Boolean).join(' ') }
  }
  if (!applied || (isPending(facts) && !wasReady(mount))) return checking(facts)
  if (settled || changesNothing(facts)) return spread(facts, next, applied)

  // No pod could try the edit. It is ready once none has what the edit takes away: a mount with no pods must not hold
  // up a rollout for ever, least of all that of the pods which would check it.
  if (facts.rollout.waiting > 0 && !wasReady(mount)) return checking(facts)
  const edit = sameSettings(applied.settings, verdict.passed.settings) ? 'the changed Secret' : 'the edit'
  const unchecked = `no pod has checked ${edit} yet, so the settings in force are the earlier ones, on ${pendingMove(mount)?.from ?? applied.settings.source}. ${CHECKED_BY_PODS}`
  return available(facts, next, applied, unchecked)
}

function stillGet({ mount }: MountFacts): string {
  const source = pendingMove(mount)?.from
  return source === undefined ? '' : `, on ${source}`
}

function checking({ mount, sources }: MountFacts): Outcome {
  const { applied, untried } = mount.status
  const source = applied && !untried && !revocation(mount, applied, sources) ? pendingMove(mount)?.from : undefined
  const meanwhile = source === undefined ? '' : `; pods still have ${source}`
  return { kind: 'progressing', reason: 'Checking', message: `checking access to the bucket${meanwhile}` }
}

function suspended(facts: MountFacts, next: Next): Outcome {
  const { mount, sources } = facts
  const { applied } = next
  const withdrawn = applied && revocation(mount, applied, sources)
  if (withdrawn) return { kind: 'paused', reason: withdrawn.reason, message: `${withdrawn.message} ${RESUME}` }
  if (applied && facts.hasLostSecrets(applied))
    return { kind: 'paused', reason: 'Suspended', message: `checks are suspended. ${LOST} ${RESUME}` }
  if (applied && sameSettings(applied.settings, wantedSettings(mount, sources.config)))
    return spread(facts, next, applied)
  return { kind: 'paused', reason: 'Suspended', message: `the spec has not been checked or applied. ${RESUME}` }
}

function keepingLastGood(problem: Problem, applied: Applied | undefined, facts: MountFacts): Outcome {
  const { mount, verdict, sources } = facts
  if (!applied || revocation(mount, applied, sources)) return failed(problem)
  const remarks = [
    problem.message,
    effectOnPods(problem, applied, facts),
    verdict?.renewalFailure && `The changed Secret is not in use either: ${verdict.renewalFailure.message}`,
    facts.hasLostSecrets(applied) && LOST,
  ]
  return failed({ ...problem, message: remarks.filter(Boolean).join(' ') })
}

/** What pods keep is of no comfort where it is the very thing that failed. */
function effectOnPods(problem: Problem, { settings }: Applied, facts: MountFacts): string {
  const { mount, verdict } = facts
  const keyIsGone = problem.reason === 'KeyDisabled' && settings.encryption !== undefined
  const inUse =
    (verdict?.ofAppliedSettings && !needsEdit(problem)) ||
    (keyIsGone && sameEncryption(settings.encryption, mount.spec.encryption))
  if (!inUse) return `Pods keep the settings and keys that last passed${stillGet(facts)}.`
  const what = !isKmsKeyFault(problem) ? 'calls' : settings.readOnly ? 'reads' : 'writes'
  return `Pods keep the mount, and their ${what} fail in the same way until this is mended.`
}

/** The outcome for settings that have passed: it now depends on the pods. */
function spread(facts: MountFacts, next: Next, applied: Applied): Outcome {
  const { mount, rollout, grants, pods } = facts
  const { settings } = applied
  const position = grants.findIndex((grant) => grant.uid === mount.metadata.uid && grant.mount)
  // Plans are made from the stored status, so until it is stored the rollout describes other settings.
  const planned =
    position >= 0 &&
    fingerprint([applied, next.keyChecks]) === fingerprint([mount.status.applied, mount.status.keyChecks])

  if (next.encryption?.problem) return failed(next.encryption.problem)
  if (planned) {
    const rival = findPathConflict(settings, grants.slice(0, position), pods)
    const problem = rival ? pathConflict(settings.mountName, rival) : rollout.problem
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
  const untried = next.untried && !mount.spec.suspend
  return available(
    facts,
    next,
    applied,
    untried ? `no pod has checked ${settings.source} yet. ${CHECKED_BY_PODS}` : undefined,
  )
}

function available({ mount, rollout }: MountFacts, next: Next, { settings }: Applied, unchecked?: string): Outcome {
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

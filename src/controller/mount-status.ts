import { isCheckedOnNodes } from '../api/auth.ts'
import type { Finding } from '../api/conditions.ts'
import type { Encryption } from '../api/encryption.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { Pod } from '../api/pod.ts'
import type { Policy } from '../api/policy.ts'
import { isKeyFault, type Problem } from '../api/problem.ts'
import type { Applied, KeyCheck, S3Mount, S3MountStatus } from '../api/s3mount.ts'
import { selects } from '../api/selector.ts'
import { pathConflict } from '../plan/assignment.ts'
import { subjectOf, variantsOf } from '../plan/encryption.ts'
import { withdrawal, type Grant, type GrantSources } from '../plan/grant.ts'
import type { Findings } from '../plan/findings.ts'
import { audienceKey } from '../plan/mount-entry.ts'
import { findDisplaced, findRival } from '../plan/rival.ts'
import type { Rollout } from '../plan/rollout.ts'
import { sameSettings, wantedSettings } from '../plan/settings.ts'
import { accessFinding } from './access-finding.ts'
import { encryptionStatus, type EncryptionStatus } from './encryption-status.ts'
import { nextKeyChecks } from './key-checks.ts'
import { warningsOf, withWarnings } from './mount-warnings.ts'
import { conditionsFor, failed, wasReady, type Outcome } from './outcome.ts'
import type { Verdict } from './verifier.ts'

export interface MountFacts {
  mount: S3Mount
  verdict: Verdict | undefined
  /** Of the settings in `mount.status.applied`. */
  rollout: Rollout
  /** Of the settings in the verdict, under an encryption. */
  findings: (encryption: Encryption | undefined) => Findings
  /** Whether new pods cannot get these settings, for want of the Secrets as they were when checked. */
  hasLostSecrets: (applied: Applied) => boolean
  /** Those that cover the namespace. */
  policies: readonly Policy[]
  /** Those of the namespace, the oldest claim first. */
  grants: readonly Grant[]
  /** Those that its live selector picks. */
  pods: readonly Pod[]
  s3aOverridden: Finding | undefined
  sources: GrantSources
  now: Date
}

/** What pods get once the new status is stored. */
interface Next {
  applied: Applied | undefined
  keyChecks: KeyCheck[] | undefined
  encryption: EncryptionStatus | undefined
  /** Why writes fail, where pods get the mount all the same. */
  limitation: Problem | undefined
}

export function nextStatus(given: MountFacts): S3MountStatus {
  // A check reads Secrets directly, and can be ahead of the watch that plans go by, or behind it.
  const unusable = given.verdict?.passed && withdrawal(given.mount, given.verdict.passed, given.sources)
  const facts = unusable ? { ...given, verdict: undefined } : given
  const { mount, verdict, rollout, now } = facts
  const previous = mount.status
  const generation = mount.metadata.generation ?? 0
  const seen = previous.observedGeneration === generation
  // A new leader leaves the status alone until it knows better.
  const unheard = rollout.incomplete && isCheckedOnNodes(mount.spec.auth)
  if (seen && (!verdict || unheard) && !mount.spec.suspend) return previous

  const blocked = blockedMove(facts)
  const applied = (blocked || awaitsNodes(facts) ? undefined : verdict?.passed) ?? verdict?.renewed ?? previous.applied
  const next = withEncryption(facts, applied)
  const outcome = blocked ? keepingLastGood(blocked, applied, facts) : decide(facts, next)
  const own = facts.findings(mount.spec.encryption)
  const keyFault = [verdict?.problem, own.problem, own.passed?.limitation].find(
    (problem) => problem && isKeyFault(problem),
  )
  const conditions = conditionsFor(
    outcome,
    {
      AccessVerified: accessFinding(mount, verdict, own, next.limitation),
      KeyVerified: keyFault ? { status: 'False', ...keyFault } : next.encryption?.keyVerified,
      S3AOverridden: facts.s3aOverridden,
    },
    { previous: previous.conditions, generation, now },
  )
  const pods = rollout.incomplete && seen ? previous.pods : { selected: rollout.selected, mounted: rollout.mounted }
  const { keyChecks, encryption } = next
  const untried = isUntried(facts, applied) || undefined
  return {
    observedGeneration: generation,
    applied,
    untried,
    encryption: encryption?.effective,
    keyChecks,
    pods,
    warnings: outcome.warnings?.length ? outcome.warnings : undefined,
    conditions,
  }
}

function withEncryption(facts: MountFacts, applied: Applied | undefined): Next {
  const { mount, verdict, findings, policies, pods } = facts
  if (!applied) return { applied, keyChecks: undefined, encryption: undefined, limitation: undefined }
  const { settings } = applied
  // Findings about an edit that is not applied say nothing of the settings that are.
  const checks = isApplied(verdict?.passed, applied)
    ? nextKeyChecks(settings, mount.status, policies, findings)
    : keptKeyChecks(facts, applied)
  const selected = pods.filter(({ labels, phase }) => phase !== 'finished' && selects(settings.podSelector, labels))
  const encryption = encryptionStatus(subjectOf(settings, checks), policies, [
    ...new Map(selected.map(({ labels }) => [audienceKey(policies, labels), labels])).values(),
  ])
  const limitation = findings(mount.spec.encryption).passed?.limitation ?? encryption.limitation
  return { applied, keyChecks: checks?.length ? checks : undefined, encryption, limitation }
}

/** The last results stand, unless it is the applied settings whose own key has just failed. */
function keptKeyChecks({ mount, verdict, policies, sources }: MountFacts, applied: Applied): KeyCheck[] | undefined {
  const problem = verdict?.problem
  const keyFailed =
    problem && isKeyFault(problem) && sameSettings(applied.settings, wantedSettings(mount, sources.config))
  return mount.status.keyChecks
    ?.filter(({ policy }) => policy === undefined || policies.some(({ name }) => name === policy))
    .map((check) => (keyFailed && check.policy === undefined ? { ...check, usable: false, problem } : check))
}

function isApplied(settings: Applied | undefined, applied: Applied | undefined): boolean {
  return fingerprint(settings) === fingerprint(applied)
}

/** Whether a check that the verdict's settings need has yet to end. */
function isPending({ verdict, findings, policies }: MountFacts): boolean {
  const variants = verdict?.passed ? variantsOf(subjectOf(verdict.passed.settings), policies, 'any pod') : []
  return variants.some(({ encryption }) => findings(encryption).pending)
}

/** Such settings are no fallback for a later edit: they may be the very mistake that it corrects. */
function isUntried({ mount, verdict, findings }: MountFacts, applied: Applied | undefined): boolean {
  if (!applied || !isCheckedOnNodes(applied.settings.auth)) return false
  if (isApplied(verdict?.passed, applied) && findings(mount.spec.encryption).passed) return false
  const { applied: before, untried = false } = mount.status
  return untried || !before || !sameSettings(before.settings, applied.settings)
}

/** Settings that only nodes can check replace working ones once they have passed for one identity. */
function awaitsNodes({ mount, findings, sources }: MountFacts): boolean {
  const { applied, untried } = mount.status
  const working = applied !== undefined && !untried && !withdrawal(mount, applied, sources)
  return working && isCheckedOnNodes(mount.spec.auth) && !findings(mount.spec.encryption).passed
}

/** An edit that takes a path which another mount has, by a new name or a wider selector, is not applied. */
function blockedMove({ mount, verdict, grants, pods }: MountFacts): Problem | undefined {
  const current = mount.status.applied?.settings
  const wanted = verdict?.passed?.settings
  if (!current || !wanted) return undefined
  const others = grants.filter(({ uid }) => uid !== mount.metadata.uid)
  const rival =
    wanted.mountName === current.mountName
      ? findDisplaced(wanted, current, others, pods)
      : findRival(wanted, others, pods)
  return rival && pathConflict(wanted.mountName, rival)
}

function decide(facts: MountFacts, next: Next): Outcome {
  const { mount, verdict, findings, sources } = facts
  const { applied } = next
  if (mount.spec.suspend) {
    const withdrawn = applied && withdrawal(mount, applied, sources)
    if (withdrawn) return { kind: 'paused', reason: withdrawn.reason, message: `${withdrawn.message} ${RESUME}` }
    if (applied && facts.hasLostSecrets(applied))
      return { kind: 'paused', reason: 'Suspended', message: `checks are suspended. ${LOST} ${RESUME}` }
    if (applied && sameSettings(applied.settings, wantedSettings(mount, sources.config)))
      return spread(facts, next, applied)
    return { kind: 'paused', reason: 'Suspended', message: `the spec has not been checked or applied. ${RESUME}` }
  }
  if (!verdict) return CHECKING
  if (verdict.problem) return keepingLastGood(verdict.problem, applied, facts)
  const { problem } = findings(mount.spec.encryption)
  // Not stalled, whatever the reason: another pod's identity may fare better.
  if (problem) return { kind: 'retry', ...problem }
  if (isPending(facts) && !wasReady(mount)) return CHECKING
  if (isApplied(verdict.passed, applied)) return spread(facts, next, verdict.passed)
  // No pod could try the edit. It is ready once none has what the edit takes away.
  return facts.rollout.waiting > 0 && !wasReady(mount) ? CHECKING : available(facts, next, verdict.passed)
}

const CHECKING: Outcome = { kind: 'progressing', reason: 'Checking', message: 'checking access to the bucket' }

const LOST = 'New pods do not get the mount: its Secret has changed since it passed, and the controller has restarted.'

const RESUME = 'Remove spec.suspend to go on.'

function keepingLastGood(problem: Problem, applied: Applied | undefined, facts: MountFacts): Outcome {
  if (!applied || withdrawal(facts.mount, applied, facts.sources)) return failed(problem)
  const message = `${problem.message} Pods keep the settings and keys that last passed.`
  return failed({ ...problem, message: facts.hasLostSecrets(applied) ? `${message} ${LOST}` : message })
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
    const rival = findRival(settings, grants.slice(0, position), pods)
    const problem = rival ? pathConflict(settings.mountName, rival) : rollout.problem
    if (problem) return failed(problem)
  }
  if (!wasReady(mount) && (!planned || rollout.waiting > 0)) {
    return {
      kind: 'progressing',
      reason: 'Mounting',
      message: `bringing /mnt/${settings.mountName} to the selected pods`,
    }
  }
  return available(facts, next, applied)
}

function available({ mount, rollout }: MountFacts, { limitation }: Next, { settings }: Applied): Outcome {
  const warnings = warningsOf({ limitation, excused: rollout.excused })
  const state = `${settings.readOnly ? ', read-only' : ''}${mount.spec.suspend ? ' (checks suspended)' : ''}`
  const message = withWarnings(`available at /mnt/${settings.mountName}${state}`, warnings)
  return { kind: 'ready', reason: 'Mounted', message, warnings }
}

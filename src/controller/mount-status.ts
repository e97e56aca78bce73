import { isCheckedOnNodes } from '../api/auth.ts'
import { findCondition } from '../api/conditions.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { Pod } from '../api/pod.ts'
import type { Problem } from '../api/problem.ts'
import type { Applied, S3Mount, S3MountStatus } from '../api/s3mount.ts'
import { pathConflict } from '../plan/assignment.ts'
import { withdrawal, type Grant, type GrantSources } from '../plan/grant.ts'
import { findRival } from '../plan/rival.ts'
import type { NodeChecks } from '../plan/node-checks.ts'
import type { Rollout } from '../plan/rollout.ts'
import { sameSettings, wantedSettings } from '../plan/settings.ts'
import { accessFinding } from './access-finding.ts'
import { conditionsFor, failed, type Outcome } from './outcome.ts'
import type { Verdict } from './verifier.ts'

export interface MountFacts {
  mount: S3Mount
  verdict: Verdict | undefined
  /** Of the settings in `mount.status.applied`. */
  rollout: Rollout
  /** Of the settings in the verdict, if they passed. */
  nodeChecks: NodeChecks | undefined
  /** Those of the namespace, the oldest claim first. */
  grants: readonly Grant[]
  pods: readonly Pod[]
  sources: GrantSources
  now: Date
}

export function nextStatus(facts: MountFacts): S3MountStatus {
  const { mount, verdict, rollout, now } = facts
  const previous = mount.status
  const generation = mount.metadata.generation ?? 0
  const seen = previous.observedGeneration === generation
  // A new leader leaves the status alone until it knows better.
  const unheard = rollout.incomplete && isCheckedOnNodes(mount.spec.auth)
  if (seen && (!verdict || unheard) && !mount.spec.suspend) return previous

  const blocked = blockedMove(facts)
  const applied = (blocked || awaitsNodes(facts) ? undefined : verdict?.passed) ?? verdict?.renewed ?? previous.applied
  const outcome = blocked ? keepingLastGood(blocked, applied, facts) : decide(facts, applied)
  const conditions = conditionsFor(
    outcome,
    { AccessVerified: accessFinding(mount, verdict, facts.nodeChecks) },
    { previous: previous.conditions, generation, now },
  )
  const pods = rollout.incomplete && seen ? previous.pods : { selected: rollout.selected, mounted: rollout.mounted }
  return { observedGeneration: generation, applied, pods, conditions }
}

/** Settings that only nodes can check replace working ones once they have passed for one identity. */
function awaitsNodes({ mount, nodeChecks, sources }: MountFacts): boolean {
  const { applied } = mount.status
  return isCheckedOnNodes(mount.spec.auth) && !nodeChecks?.passed && !!applied && !withdrawal(mount, applied, sources)
}

/** An edit that moves a working mount onto a taken path would lose both paths, so it is not applied. */
function blockedMove({ mount, verdict, grants, pods }: MountFacts): Problem | undefined {
  const current = mount.status.applied?.settings.mountName
  const wanted = verdict?.passed?.settings
  if (current === undefined || !wanted || wanted.mountName === current) return undefined
  const others = grants.filter(({ uid }) => uid !== mount.metadata.uid)
  const rival = findRival(wanted, others, pods)
  return rival && pathConflict(wanted.mountName, rival)
}

function decide(facts: MountFacts, applied: Applied | undefined): Outcome {
  const { mount, verdict, nodeChecks, sources } = facts
  if (mount.spec.suspend) {
    const withdrawn = applied && withdrawal(mount, applied, sources)
    if (withdrawn) return { kind: 'paused', reason: withdrawn.reason, message: `${withdrawn.message} ${RESUME}` }
    if (applied && sameSettings(applied.settings, wantedSettings(mount, sources.config))) return spread(facts, applied)
    return { kind: 'paused', reason: 'Suspended', message: `the spec has not been checked or applied. ${RESUME}` }
  }
  if (!verdict) return CHECKING
  if (verdict.problem) return keepingLastGood(verdict.problem, applied, facts)
  // Not stalled, whatever the reason: another pod's identity may fare better.
  if (nodeChecks?.problem) return { kind: 'retry', ...nodeChecks.problem }
  if (fingerprint(applied) === fingerprint(verdict.passed)) return spread(facts, verdict.passed)
  if (nodeChecks?.pending && !wasReady(mount)) return CHECKING
  // No pod could try the edit. It is ready once none has what the edit takes away.
  return facts.rollout.waiting > 0 && !wasReady(mount) ? CHECKING : available(facts, verdict.passed)
}

const CHECKING: Outcome = { kind: 'progressing', reason: 'Checking', message: 'checking access to the bucket' }

/** Once ready, a generation stays so while pods come and go. */
function wasReady({ metadata, status }: S3Mount): boolean {
  const ready = findCondition(status.conditions, 'Ready')
  return ready?.status === 'True' && ready.observedGeneration === metadata.generation
}

const RESUME = 'Remove spec.suspend to go on.'

function keepingLastGood(problem: Problem, applied: Applied | undefined, { mount, sources }: MountFacts): Outcome {
  const kept = applied && !withdrawal(mount, applied, sources)
  return failed(
    kept ? { ...problem, message: `${problem.message} Pods keep the settings and keys that last passed.` } : problem,
  )
}

/** The outcome for settings that have passed: it now depends on the pods. */
function spread(facts: MountFacts, applied: Applied): Outcome {
  const { mount, rollout, grants, pods } = facts
  const { settings } = applied
  const position = grants.findIndex((grant) => grant.uid === mount.metadata.uid && grant.mount)
  // Plans are made from the stored status, so until it is stored the rollout describes other settings.
  const planned = position >= 0 && fingerprint(applied) === fingerprint(mount.status.applied)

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
  return available(facts, applied)
}

function available({ mount, rollout, verdict, nodeChecks }: MountFacts, { settings }: Applied): Outcome {
  const limitation = (verdict?.access ?? nodeChecks?.passed)?.limitation
  const [first, ...more] = rollout.excused.toSorted()
  const exceptions = first ? `, but ${first}${more.length > 0 ? ` ${more.length} more pods lack it.` : ''}` : ''
  const state = `${settings.readOnly ? ', read-only' : ''}${mount.spec.suspend ? ' (checks suspended)' : ''}`
  return {
    kind: 'ready',
    reason: 'Mounted',
    message: `available at /mnt/${settings.mountName}${state}${limitation ? `, but ${limitation.message}` : exceptions}`,
  }
}

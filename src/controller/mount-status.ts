import { findCondition, type Finding } from '../api/conditions.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { Pod } from '../api/pod.ts'
import type { Problem } from '../api/problem.ts'
import type { Applied, S3Mount, S3MountStatus } from '../api/s3mount.ts'
import { formatSource, parseSource } from '../api/source.ts'
import { pathConflict } from '../plan/assignment.ts'
import { withdrawal, type Grant, type GrantSources } from '../plan/grant.ts'
import { findRival } from '../plan/rival.ts'
import type { Rollout } from '../plan/rollout.ts'
import { sameSettings, wantedSettings } from '../plan/settings.ts'
import { conditionsFor, failed, type Outcome } from './outcome.ts'
import type { Verdict } from './verifier.ts'

export interface MountFacts {
  mount: S3Mount
  verdict: Verdict | undefined
  /** Of the settings in `mount.status.applied`. */
  rollout: Rollout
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
  if (seen && !verdict && !mount.spec.suspend) return previous

  const blocked = blockedMove(facts)
  const applied = (blocked ? undefined : verdict?.passed) ?? verdict?.renewed ?? previous.applied
  const outcome = blocked ? keepingLastGood(blocked, applied, facts) : decide(facts, applied)
  const conditions = conditionsFor(
    outcome,
    { AccessVerified: accessFinding(facts) },
    { previous: previous.conditions, generation, now },
  )
  const pods = rollout.incomplete && seen ? previous.pods : { selected: rollout.selected, mounted: rollout.mounted }
  return { observedGeneration: generation, applied, pods, conditions }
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
  const { mount, verdict, sources } = facts
  if (mount.spec.suspend) {
    const withdrawn = applied && withdrawal(mount, applied, sources)
    if (withdrawn) return { kind: 'paused', reason: withdrawn.reason, message: `${withdrawn.message} ${RESUME}` }
    if (applied && sameSettings(applied.settings, wantedSettings(mount, sources.config))) return spread(facts, applied)
    return { kind: 'paused', reason: 'Suspended', message: `the spec has not been checked or applied. ${RESUME}` }
  }
  if (!verdict) return { kind: 'progressing', reason: 'Checking', message: 'checking access to the bucket' }
  return verdict.problem ? keepingLastGood(verdict.problem, applied, facts) : spread(facts, verdict.passed)
}

const RESUME = 'Remove spec.suspend to go on.'

function keepingLastGood(problem: Problem, applied: Applied | undefined, { mount, sources }: MountFacts): Outcome {
  const kept = applied && !withdrawal(mount, applied, sources)
  return failed(kept ? { ...problem, message: `${problem.message} Pods keep the settings that last passed.` } : problem)
}

/** The outcome for settings that have passed: it now depends on the pods. */
function spread({ mount, rollout, grants, pods }: MountFacts, applied: Applied): Outcome {
  const { settings } = applied
  const path = `/mnt/${settings.mountName}`
  const position = grants.findIndex((grant) => grant.uid === mount.metadata.uid && grant.mount)
  // Plans are made from the stored status, so until it is stored the rollout describes other settings.
  const planned = position >= 0 && fingerprint(applied) === fingerprint(mount.status.applied)
  const ready = findCondition(mount.status.conditions, 'Ready')
  const wasReady = ready?.status === 'True' && ready.observedGeneration === mount.metadata.generation

  if (planned) {
    const rival = findRival(settings, grants.slice(0, position), pods)
    const problem = rival ? pathConflict(settings.mountName, rival) : rollout.problem
    if (problem) return failed(problem)
  }
  // Once ready, a generation stays so while pods come and go.
  if (!wasReady && (!planned || rollout.waiting > 0)) {
    return { kind: 'progressing', reason: 'Mounting', message: `bringing ${path} to the selected pods` }
  }
  const [first, ...more] = rollout.excused.toSorted()
  const exceptions = first ? `, but ${first}${more.length > 0 ? ` ${more.length} more pods lack it.` : ''}` : ''
  const state = `${settings.readOnly ? ', read-only' : ''}${mount.spec.suspend ? ' (checks suspended)' : ''}`
  return { kind: 'ready', reason: 'Mounted', message: `available at ${path}${state}${exceptions}` }
}

function accessFinding({ mount, verdict }: MountFacts): Finding {
  if (mount.spec.suspend) return { status: 'Unknown', reason: 'Suspended', message: 'checks are suspended' }
  if (!verdict) return { status: 'Unknown', reason: 'Checking', message: 'checking access to the bucket' }
  if (verdict.problem) return { status: 'False', ...verdict.problem }
  const source = formatSource(parseSource(verdict.passed.settings.source))
  return { status: 'True', reason: 'Verified', message: `the identity can list ${source}` }
}

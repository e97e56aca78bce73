import { keyOf } from '../../api/object.ts'
import type { Requeue } from '../../kube/queue.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { measureRollout, type PodObservation } from '../../plan/rollout.ts'
import { lostWritesOnNodes } from '../checks/lost-writes.ts'
import type { Context } from '../context.ts'
import { writeStatus } from '../status/write.ts'
import { s3aCondition } from './s3a-condition.ts'
import { checkSummaries } from './snapshot.ts'
import { nextStatus } from './status.ts'

/** Brings an S3Mount's status up to date. Plans are made from `status.applied`, so this is also how an edit is applied. */
export async function reconcileMount(key: string, context: Context): Promise<Requeue> {
  const { cache, assignments, agents, checks, secrets, resolveInputs } = context

  // Gather. Pods that are no longer selected count until they have given the mount up.
  const mount = cache.mounts.get(key)
  if (!mount) return 'done'
  const { namespace, uid } = mount.metadata
  const pods = assignments.podsOf(mount)
  const reported = agents.reportsByMount.get(uid).flatMap((report) => cache.pods.get(keyOf(report)) ?? [])
  const observations = Array.from(new Set([...pods, ...reported]), (pod) => observe(pod, uid, context))
  const assigned = pods.map((pod) => assignments.of(pod))
  const check = checks.of(mount)
  const losses = lostWritesOnNodes(mount, check?.passed, observations, resolveInputs)

  // Decide which settings are applied, and what the conditions say.
  const status = nextStatus({
    mount,
    check,
    summaryOf: checkSummaries(mount, checks, observations, losses),
    rollout: measureRollout(uid, observations),
    hasLostSecrets: (applied) => secrets.hasLost(mount, applied),
    secretDigest: (applied) => secrets.digestOf(mount, applied),
    policies: cache.policiesIn(namespace),
    resolvedMounts: assignments.mountsIn(namespace),
    pods,
    s3aOverridden: s3aCondition(uid, assigned),
    resolveInputs,
    now: context.now(),
  })

  // Report to the pods that failed the edit. A short Job may be gone by the time the write returns.
  if (check?.passed) context.podEvents.editFailed(mount, check.passed, observations, losses)

  // Apply, and report a change of conditions in Events.
  await writeStatus(context, { kind: 'S3Mount', resource: 's3mounts' }, mount, status)
  return 'done'
}

function observe(pod: Pod, uid: string, { assignments, agents }: Context): PodObservation {
  const { decisions, entries } = assignments.of(pod)
  const own = entries.filter(({ planned }) => planned.uid === uid)
  return {
    pod,
    decision: decisions.get(uid),
    checks: own.flatMap(({ checks }) => checks),
    encryptionHash: own[0]?.planned.encryptionHash,
    report: agents.reportOn(pod),
    agentState: agents.stateOf(pod.node),
  }
}

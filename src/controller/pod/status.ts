import type { ConditionValue } from '../../api/conditions.ts'
import type { MountsStatus, PodMount } from '../../api/mounts-status.ts'
import { annotation, CLUSTER_LABEL } from '../../api/names.ts'
import { TOO_MANY_LABELS } from '../../api/pod.ts'
import type { Assignment } from '../../plan/assignment.ts'
import type { MountDecision } from '../../plan/mount-decision.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { MountReport, PodReport } from '../../protocol/messages.ts'

// The plugin of release 0.1.0 looks for this sentence, for "mounted: " at the start, and for "; no PATH: ".
const OLDER_ENGINE = 'it runs an older engine until it is created anew'

/** What a pod is told of its mounts. */
export interface PodStatus extends MountsStatus {
  /** The `MountsReady` condition, or undefined to leave it. */
  condition: ConditionValue | undefined
  /** False while a report is on its way, which would make a write now need a second. */
  settled: boolean
}

/**
 * As a readiness gate the condition takes a pod out of service, so neither a mount on its way nor a broken S3Mount that
 * the pod does not require turns it false. `awaited` says of an S3Mount in its first check whether the pod should have
 * started with it. Any other is left out, or each new S3Mount would cost every running pod a second write.
 */
export function podStatus(
  pod: Pod,
  assignment: Assignment,
  report: PodReport | undefined,
  awaited: (name: string) => boolean,
): PodStatus {
  const reports = new Map(report?.mounts.map((mount) => [mount.uid, mount]))
  const mounts = [...assignment.decisions].flatMap(([uid, decision]): PodMount[] => {
    const { name, path } = decision
    if (decision.kind === 'notReady' && decision.checking && pod.started && !awaited(name)) return []
    return [{ name, path: `${pod.root}/${path}`, ...stateOf(decision, reports.get(uid)) }]
  })
  const required = new Set(assignment.plan.required.map(({ path }) => `${pod.root}/${path}`))
  const pending = ({ state, path }: PodMount): boolean =>
    state === 'unknown' || (state === 'waiting' && (!pod.started || required.has(path)))
  const settled = !pod.labelled || !pod.injected || (report !== undefined && !mounts.some(pending))
  const status = { mounts, olderEngine: report?.olderEngine }
  const condition = pod.labelled
    ? (faultOfSpec(pod, assignment) ?? faultOnNode(mounts, required) ?? (settled ? summary(status) : undefined))
    : pod.mountsReady && no('NotLabelled', `the label ${CLUSTER_LABEL} was removed, and the mounts with it.`)
  return { ...status, condition, settled }
}

function stateOf(decision: MountDecision, reported: MountReport | undefined): Omit<PodMount, 'name' | 'path'> {
  if (decision.kind === 'notReady') {
    const { checking, message } = decision
    return checking
      ? { state: 'waiting', reason: 'Checking', message }
      : { state: 'missing', reason: 'NotReady', message }
  }
  if (decision.kind !== 'mount') return { state: 'missing', reason: decision.reason, message: decision.message }
  if (!reported) return { state: 'unknown', reason: 'NotReported' }
  const { state, message } = reported
  if (state === 'mounted') return { state }
  if (state === 'refused') return { state: 'missing', reason: 'Refused', message }
  return { state, reason: state === 'failed' ? 'MountFailed' : 'Checking', message }
}

function faultOfSpec(pod: Pod, { plan }: Assignment): ConditionValue | undefined {
  if (pod.skipped) return no('NoContainers', `${annotation.skipContainers} names every container, so none has mounts.`)
  if (!pod.injected) {
    return no(
      'RestartNeeded',
      `the pod was created without the label ${CLUSTER_LABEL}, and a volume cannot be added later. Put the label in its manifest or template, and create the pod anew: a restart of its containers is not enough.`,
    )
  }
  if (pod.tooManyLabels) return no('TooManyLabels', TOO_MANY_LABELS)
  const blocked = plan.required.find(({ blockedReason }) => blockedReason !== undefined)
  return blocked && no('RequiredMountMissing', `${pod.root}/${blocked.path} is required, but ${blocked.blockedReason}`)
}

function faultOnNode(mounts: readonly PodMount[], required: ReadonlySet<string>): ConditionValue | undefined {
  const failed = mounts.find(({ state }) => state === 'failed')
  if (failed) return no('MountFailed', `cannot mount ${failed.path}: ${failed.message}`)
  const refused = mounts.find(({ reason, path }) => reason === 'Refused' && required.has(path))
  return refused && no('RequiredMountMissing', `${refused.path} is required, but ${refused.message}`)
}

function summary({ mounts, olderEngine }: MountsStatus): ConditionValue {
  const paths = mounts.filter(({ state }) => state === 'mounted').map(({ path }) => path)
  const remarks = mounts
    .filter(({ state }) => state !== 'mounted')
    .map(({ name, path, message }) => `no ${paths.includes(path) ? `S3Mount ${name}` : path}: ${message}`)
  const had = paths.length > 0 ? `mounted: ${paths.toSorted().join(', ')}` : 'no S3Mount is mounted'
  // The end of a long message is cut off, so what is short comes first.
  const message = [had, ...(olderEngine ? [OLDER_ENGINE] : []), ...remarks.toSorted()].join('; ')
  return { status: 'True', reason: 'Mounted', message }
}

function no(reason: string, message: string): ConditionValue {
  return { status: 'False', reason, message }
}

import type { Pod } from '../api/pod.ts'
import type { Problem } from '../api/problem.ts'
import type { Placement } from './assignment.ts'
import type { MountReport, PodReport } from '../protocol/messages.ts'

/** `awaited`: not heard from, but too early to give up on. */
export type AgentState = 'connected' | 'awaited' | 'unreachable'

export interface PodObservation {
  pod: Pod
  placement: Placement | undefined
  /** The ids of the checks that its plan asks for. */
  checks: string[]
  /** Of the mount in its plan. */
  writingId: string | undefined
  report: PodReport | undefined
  reach: AgentState
}

/** How far one S3Mount has got in the pods of its namespace. */
export interface Rollout {
  selected: number
  mounted: number
  /** Pods that have yet to get the mount, or to give it up. */
  waiting: number
  /** Whether the counts miss pods whose agents may yet report. */
  incomplete: boolean
  /** Why some selected pods are not waited for. */
  excused: string[]
  problem: Problem | undefined
}

/** A pod whose volume is yet to be published gets its mounts before it starts. */
export function isWaitedFor({ pod, report }: PodObservation): boolean {
  return pod.phase === 'running' || (pod.phase === 'starting' && report !== undefined)
}

export function measureRollout(mountUid: string, sightings: Iterable<PodObservation>): Rollout {
  const rollout: Rollout = { selected: 0, mounted: 0, waiting: 0, incomplete: false, excused: [], problem: undefined }
  for (const sighting of sightings) {
    const { pod, placement, report, reach, writingId } = sighting
    if (pod.phase === 'finished' || pod.phase === 'terminating') continue
    const reported = report?.mounts.find(({ uid }) => uid === mountUid)
    if (placement) rollout.selected++
    if (placement?.kind !== 'mount') {
      if (reported) rollout.waiting++
      if (placement?.kind === 'unfit') rollout.excused.push(placement.message)
      if (placement?.kind === 'displaced') rollout.problem ??= { reason: placement.reason, message: placement.message }
      continue
    }
    if (!isWaitedFor(sighting)) continue
    const current = reported?.stamp === placement.mount.stamp ? reported : undefined
    if (reach === 'awaited') rollout.incomplete = true
    if (reach === 'unreachable') rollout.excused.push(`pod ${pod.name} is on node ${pod.node}, whose agent is away.`)
    else if (current?.state === 'mounted' && current.writingId === writingId) rollout.mounted++
    else if (current?.state === 'failed') rollout.problem ??= mountFailed(pod, current)
    else rollout.waiting++
  }
  return rollout
}

function mountFailed(pod: Pod, { message }: MountReport): Problem {
  return { reason: 'MountFailed', message: `cannot mount in pod ${pod.name} on node ${pod.node}: ${message}` }
}

import type { Problem } from '../api/problem.ts'
import type { MountReport, PodReport } from '../protocol/messages.ts'
import type { MountDecision } from './mount-decision.ts'
import type { Pod } from './pod/summary.ts'

/** Whether a node's agent reports. One that is `awaited` does not, but it is too early to give up on it. */
export type AgentState = 'connected' | 'awaited' | 'unreachable'

/** What the controller knows of one S3Mount in one pod. */
export interface PodObservation {
  pod: Pod
  decision: MountDecision | undefined
  /** The ids of the checks that its plan asks for. */
  checks: string[]
  /** Of the mount in its plan. */
  encryptionHash: string | undefined
  report: PodReport | undefined
  agentState: AgentState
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

export function measureRollout(mountUid: string, observations: Iterable<PodObservation>): Rollout {
  const rollout: Rollout = { selected: 0, mounted: 0, waiting: 0, incomplete: false, excused: [], problem: undefined }
  for (const observation of observations) {
    const { pod, decision, report, agentState, encryptionHash } = observation
    if (pod.phase === 'finished' || pod.phase === 'terminating') continue
    const reported = report?.mounts.find(({ uid }) => uid === mountUid)
    if (decision) rollout.selected++
    if (decision?.kind !== 'mount') {
      if (reported) rollout.waiting++
      if (decision?.kind === 'podCannotMount') rollout.excused.push(decision.message)
      if (decision?.kind === 'conflict') rollout.problem ??= { reason: decision.reason, message: decision.message }
      continue
    }
    if (!isWaitedFor(observation)) continue
    const current = reported?.settingsHash === decision.mount.settingsHash ? reported : undefined
    if (agentState === 'awaited') rollout.incomplete = true
    if (agentState === 'unreachable')
      rollout.excused.push(`pod ${pod.name} is on node ${pod.node}, whose agent is away.`)
    else if (current?.state === 'mounted' && current.encryptionHash === encryptionHash) rollout.mounted++
    else if (current?.state === 'failed') rollout.problem ??= mountFailed(pod, current)
    else rollout.waiting++
  }
  return rollout
}

function mountFailed(pod: Pod, { message }: MountReport): Problem {
  return { reason: 'MountFailed', message: `cannot mount in pod ${pod.name} on node ${pod.node}: ${message}` }
}

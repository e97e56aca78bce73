import { findCondition } from '../../api/conditions.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import type { EventRecorder } from '../../kube/events.ts'
import { checkId } from '../../plan/check-summary.ts'
import { quickExitAdvice } from '../../plan/pod/quick-exits.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { settingsHashOf } from '../../plan/resolved-mount.ts'
import type { PodObservation } from '../../plan/rollout.ts'
import { pendingMove, sameSettings } from '../../plan/settings.ts'
import type { PodReport } from '../../protocol/messages.ts'
import type { Agents } from '../agents/agents.ts'
import type { Assignments } from '../assignments/assignments.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import type { Losses } from '../checks/lost-writes.ts'

/** Posts the Warning Events of pods: what an agent sends, a container that exits at once, and an edit that a pod lacks. */
export class PodEvents {
  readonly #events: EventRecorder
  /** The generation of the last `EditNotApplied`, by the uids of the pod and of the S3Mount. */
  readonly #told = new Map<string, Map<string, number | undefined>>()

  constructor(cache: ClusterCache, assignments: Assignments, agents: Agents, events: EventRecorder) {
    this.#events = events
    agents.on('podEvent', (node, { pod, reason, message }) => {
      if (cache.isPodOn(node, pod)) this.warn(pod, reason, message)
    })
    cache.on('pod', (before, after) => {
      const earlier = before?.uid === after?.uid ? before : undefined
      if (before && !earlier) this.#told.delete(before.uid)
      if (!after) return
      for (const container of after.quickExits) {
        if (!earlier?.quickExits.includes(container)) this.warn(after, 'ExitedAtStart', quickExitAdvice(container))
      }
      if (earlier?.phase === 'starting' && (after.phase === 'running' || after.phase === 'finished')) {
        const mounts = cache.mountsByUid(assignments.of(after).mounts.map(({ uid }) => uid))
        for (const mount of mounts) this.#startedBeforeEdit(after, mount, agents.reportOn(after))
      }
    })
  }

  warn({ namespace, name, uid }: Pick<Pod, 'namespace' | 'name' | 'uid'>, reason: string, message: string): void {
    this.#events.record({ apiVersion: 'v1', kind: 'Pod', namespace, name, uid }, { type: 'Warning', reason, message })
  }

  /** Tells each pod that keeps its earlier mount because its node failed the edit. */
  editFailed(mount: S3Mount, edit: Applied, observations: readonly PodObservation[], losses: Losses): void {
    const { applied } = mount.status
    const editHash = settingsHashOf(mount, edit)
    const appliedHash = applied && settingsHashOf(mount, applied)
    // A refresh changes the hash too, and is no edit.
    const current = [editHash, applied && sameSettings(applied.settings, edit.settings) && appliedHash]
    const id = checkId(editHash, edit.settings.encryption)
    for (const observation of observations) {
      const { pod, report } = observation
      const mounted = report?.mounts.find(({ uid, state }) => uid === mount.metadata.uid && state === 'mounted')
      if (!mounted || current.includes(mounted.settingsHash)) continue
      const problem = report?.checks.find((check) => check.id === id)?.problem ?? losses.get(observation)
      if (!problem || problem === 'pending') continue
      const source =
        mounted.settingsHash === appliedHash ? (pendingMove(mount)?.from ?? applied?.settings.source) : undefined
      this.#editNotApplied(pod, mount, source, `The edit failed for this pod: ${problem.message}`)
    }
  }

  /** Tells a pod that has started on another source or endpoint than the spec names, whatever the cause. */
  #startedBeforeEdit(pod: Pod, mount: S3Mount, report: PodReport | undefined): void {
    const move = pendingMove(mount)
    const reported = report?.mounts.find(({ uid }) => uid === mount.metadata.uid)
    if (!move || (reported && reported.state !== 'mounted')) return
    const ready = findCondition(mount.status.conditions, 'Ready')
    const failing = ready?.status === 'False' && ready.observedGeneration === mount.metadata.generation
    const cause = failing ? `is not applied: ${ready.message}` : 'had not passed a check when the pod started.'
    this.#editNotApplied(pod, mount, move.from, `The edit to ${move.to} ${cause}`)
  }

  /** Posts once for each pod and edit. */
  #editNotApplied(pod: Pod, { metadata }: S3Mount, source: string | undefined, cause: string): void {
    const told = this.#told.get(pod.uid) ?? new Map<string, number | undefined>()
    if (told.get(metadata.uid) === metadata.generation) return
    this.#told.set(pod.uid, told.set(metadata.uid, metadata.generation))
    const message = `this pod has S3Mount ${metadata.name} as it was before its edit${source ? `, on ${source}` : ''}. ${cause}`
    this.warn(pod, 'EditNotApplied', message)
  }
}

import { findCondition } from '../../api/conditions.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { Problem } from '../../api/problem.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import type { EventRecorder } from '../../kube/events.ts'
import type { PodReport } from '../../protocol/messages.ts'
import { settingsHashOf } from '../../plan/resolved-mount.ts'
import { pendingMove } from '../../plan/settings.ts'
import { podSubject } from '../pod/pod-starts.ts'

/** Tells a pod, by an Event and once for each edit, that it has a mount as it was before that edit. */
export class EditNotices {
  readonly #events: Pick<EventRecorder, 'record'>
  /** The generation that was told, by the uids of the pod and of the S3Mount. */
  readonly #told = new Map<string, Map<string, number | undefined>>()

  constructor(events: Pick<EventRecorder, 'record'>) {
    this.#events = events
  }

  /** The pod has the mount as `settingsHash`, because its node failed the edit. */
  failed(pod: Pod, mount: S3Mount, settingsHash: string, problem: Problem): void {
    const { applied } = mount.status
    const source =
      applied && settingsHashOf(mount, applied) === settingsHash
        ? (pendingMove(mount)?.from ?? applied.settings.source)
        : undefined
    this.#tell(pod, mount, source, `The edit failed for this pod: ${problem.message}`)
  }

  /** For whatever cause it is that a pod starts on another source or store than the spec names. */
  started(pod: Pod, mount: S3Mount, report: PodReport | undefined): void {
    const move = pendingMove(mount)
    const reported = report?.mounts.find(({ uid }) => uid === mount.metadata.uid)
    if (!move || (reported && reported.state !== 'mounted')) return
    const ready = findCondition(mount.status.conditions, 'Ready')
    const failing = ready?.status === 'False' && ready.observedGeneration === mount.metadata.generation
    const cause = failing ? `is not applied: ${ready.message}` : 'had not passed a check when the pod started.'
    this.#tell(pod, mount, move.from, `The edit to ${move.to} ${cause}`)
  }

  forget(podUid: string): void {
    this.#told.delete(podUid)
  }

  #tell(pod: Pod, { metadata }: S3Mount, source: string | undefined, cause: string): void {
    const told = this.#told.get(pod.uid) ?? new Map<string, number | undefined>()
    if (told.get(metadata.uid) === metadata.generation) return
    this.#told.set(pod.uid, told.set(metadata.uid, metadata.generation))
    const message = `this pod has S3Mount ${metadata.name} as it was before its edit${source ? `, on ${source}` : ''}. ${cause}`
    this.#events.record(podSubject(pod), { type: 'Warning', reason: 'EditNotApplied', message })
  }
}

import { findCondition } from '../api/conditions.ts'
import type { S3Mount } from '../api/s3mount.ts'
import type { AdmissionObserver } from '../webhook/admission.ts'
import { timestamp, WorkMetrics } from './work.ts'

/** What only a leader counts, so that a sum over the replicas counts nothing twice. */
export interface LeaderStats {
  mounts(): S3Mount[]
  agentCounts(): Record<'connected' | 'away', number>
}

export class ControllerMetrics extends WorkMetrics {
  readonly #propagation = this.histogram(
    'propagation_seconds',
    'From seeing an edit of an S3Mount to its Ready, where no check failed.',
    [0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
  )
  readonly #admissions = this.counter('admissions_total', 'Reviews of new pods.', ['result'])
  readonly #admissionTimes = this.histogram(
    'admission_duration_seconds',
    'How long those took.',
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1],
  )
  /** When each edit was seen, by the uid of its S3Mount. */
  readonly #edits = new Map<string, number>()

  constructor(state: () => { certificateExpires: Date | undefined; leader: LeaderStats | undefined }) {
    super()
    this.gauge('leader', 'Whether this replica leads.', [], () => [[{}, Number(state().leader !== undefined)]])
    this.gauge('certificate_expiry_timestamp_seconds', "When this replica's certificate expires.", [], () =>
      timestamp(state().certificateExpires),
    )
    this.gauge('agents', 'Nodes with an agent, and nodes with labelled pods but none.', ['state'], () =>
      Object.entries(state().leader?.agentCounts() ?? {}).map(([kind, count]) => [{ state: kind }, count]),
    )
    this.gauge('mounts', 'S3Mounts by their Ready condition.', ['ready', 'reason'], () =>
      (state().leader?.mounts() ?? []).map((mount) => {
        const { status = 'Unknown', reason = 'Checking' } = findCondition(mount.status.conditions, 'Ready') ?? {}
        return [{ ready: status, reason }, 1]
      }),
    )
  }

  readonly admitted: AdmissionObserver = (result, seconds) => {
    this.#admissions.inc({ result })
    this.#admissionTimes.observe(seconds)
  }

  mountChanged(before: S3Mount | undefined, after: S3Mount | undefined): void {
    if (before && before.metadata.uid !== after?.metadata.uid) this.#edits.delete(before.metadata.uid)
    if (!after) return
    const { uid, generation } = after.metadata
    if (after.status.observedGeneration !== generation) {
      if (before?.metadata.generation !== generation) this.#edits.set(uid, performance.now())
      return
    }
    const ready = findCondition(after.status.conditions, 'Ready')?.status
    const seen = this.#edits.get(uid)
    if (ready === 'True' && seen !== undefined) this.#propagation.observe((performance.now() - seen) / 1000)
    if (ready !== 'Unknown') this.#edits.delete(uid)
  }
}

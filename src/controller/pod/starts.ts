import { keyOf } from '../../api/object.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { PodReport } from '../../protocol/messages.ts'
import type { Agents } from '../agents/agents.ts'
import type { Assignments } from '../assignments/assignments.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import type { PodEvents } from './events.ts'
import { podStatus, type PodStatus } from './status.ts'

// With one more for the rest, as many as the recorder lets through for one reason.
const NAMED = 9

/**
 * Notes the mounts that a pod starts without. It follows the watch itself: by its turn in a queue, a short Job may
 * have ended and left its node's report. A start is seen once, so a new leader repeats nothing.
 */
export class PodStarts {
  readonly #assignments: Assignments
  readonly #agents: Agents
  readonly #events: PodEvents
  /** The last report on each pod that has not started. All three maps go by the uid of the pod. */
  readonly #reports = new Map<string, PodReport>()
  readonly #unwritten = new Map<string, PodStatus>()
  readonly #lacked = new Map<string, Set<string>>()

  constructor(cache: ClusterCache, assignments: Assignments, agents: Agents, events: PodEvents) {
    this.#assignments = assignments
    this.#agents = agents
    this.#events = events
    agents.on('report', (report) => {
      const pod = cache.pods.get(keyOf(report))
      const current = pod && !pod.started && agents.reportOn(pod)
      if (current) this.#reports.set(current.uid, current)
    })
    cache.on('pod', (before, after) => {
      if (!before) return
      if (before.uid !== after?.uid) {
        for (const known of [this.#reports, this.#unwritten, this.#lacked]) known.delete(before.uid)
      } else if (!before.started && after.started) this.#started(after)
    })
  }

  /** Whether this leader saw the pod start without that S3Mount. */
  lacked(pod: Pod, name: string): boolean {
    return this.#lacked.get(pod.uid)?.has(name) ?? false
  }

  /** The pod's status at its start, until that or a later one is on the pod. */
  unwritten(pod: Pod): PodStatus | undefined {
    return this.#unwritten.get(pod.uid)
  }

  written(pod: Pod): void {
    this.#unwritten.delete(pod.uid)
  }

  #started(pod: Pod): void {
    const report = this.#agents.reportOn(pod) ?? this.#reports.get(pod.uid)
    this.#reports.delete(pod.uid)
    if (!pod.injected) return
    const status = podStatus(pod, this.#assignments.of(pod), report, () => true)
    this.#unwritten.set(pod.uid, status)
    // A mount that failed turns the condition False, which has an Event of its own.
    const lacking = status.mounts.filter(({ state }) => state === 'missing' || state === 'waiting')
    if (lacking.length === 0) return
    this.#lacked.set(pod.uid, new Set(lacking.map(({ name }) => name)))
    const messages = lacking
      .slice(0, NAMED)
      .map(({ name, path, message }) => `started without S3Mount ${name} at ${path}: ${message}`)
    if (lacking.length > NAMED) {
      messages.push(`started without ${lacking.length - NAMED} more. See kubectl s3mount explain ${pod.name}`)
    }
    for (const message of messages) this.#events.warn(pod, 'StartedWithoutMount', message)
  }
}

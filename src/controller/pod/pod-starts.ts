import { keyOf } from '../../api/object.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { EventRecorder, Subject } from '../../kube/events.ts'
import type { PodReport } from '../../protocol/messages.ts'
import type { Agents } from '../agents/agents.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import { podStatus, type PodStatus } from './status.ts'

// With one more for the rest, as many as the recorder lets through for one reason.
const NAMED = 9

/**
 * Tells of the mounts that a pod starts without. It follows the watch itself, not a queue, by whose turn a short Job
 * may have ended and left its node's report. A start is seen once, so a new leader repeats nothing.
 */
export class PodStarts {
  readonly #inventory: ClusterCache
  readonly #fleet: Agents
  readonly #events: EventRecorder
  /** By pod uid, like the others: the last report on each pod that has not started. */
  readonly #reports = new Map<string, PodReport>()
  readonly #unwritten = new Map<string, PodStatus>()
  readonly #lacked = new Map<string, Set<string>>()

  constructor(inventory: ClusterCache, fleet: Agents, events: EventRecorder) {
    this.#inventory = inventory
    this.#fleet = fleet
    this.#events = events
    fleet.on('report', (report) => {
      const pod = inventory.pod(keyOf(report))
      const current = pod && !pod.started && fleet.reportOn(pod)
      if (current) this.#reports.set(current.uid, current)
    })
    inventory.on('pod', (before, after) => {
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
    const report = this.#fleet.reportOn(pod) ?? this.#reports.get(pod.uid)
    this.#reports.delete(pod.uid)
    if (!pod.injected) return
    const status = podStatus(pod, this.#inventory.assignment(pod), report, () => true)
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
    for (const message of messages) {
      this.#events.record(podSubject(pod), { type: 'Warning', reason: 'StartedWithoutMount', message })
    }
  }
}

export function podSubject({ namespace, name, uid }: { namespace: string; name: string; uid: string }): Subject {
  return { apiVersion: 'v1', kind: 'Pod', namespace, name, uid }
}

import type { Logger } from 'pino'
import { messageOf } from '../api/problem.ts'
import { hasCode, type Kube } from './client.ts'
import { pathOf } from './paths.ts'

const WINDOW_MS = 60_000
const EVENTS_PER_WINDOW = 10
const MESSAGE_LIMIT = 1024

/** The object that an Event is about. */
interface ObjectReference {
  apiVersion: string
  kind: string
  namespace?: string
  name: string
  uid: string
}

export interface KubeEvent {
  type: 'Normal' | 'Warning'
  reason: string
  message: string
}

/** Posts Events, at most a few a minute for each object and reason. A lost Event is logged, never retried. */
export class EventRecorder {
  readonly #kube: Kube
  readonly #log: Logger
  readonly #now: () => Date
  readonly #counts = new Map<string, number>()
  #windowStart = performance.now()

  constructor(kube: Kube, log: Logger, now: () => Date) {
    this.#kube = kube
    this.#log = log
    this.#now = now
  }

  record(object: ObjectReference, { type, reason, message }: KubeEvent): void {
    if (!this.#admit(`${object.uid}/${reason}`)) return
    const { kind, namespace = 'default', name } = object
    this.#log.info({ kind, namespace: object.namespace, name, reason }, message)
    const now = this.#now().toISOString()
    const event = {
      metadata: { generateName: `${name.slice(0, 50).replace(/[.-]+$/, '')}-` },
      involvedObject: object,
      type,
      reason,
      message: message.slice(0, MESSAGE_LIMIT).toWellFormed(),
      source: { component: 's3mount' },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    }
    this.#kube.create(pathOf('events', { namespace }), event).catch((error: unknown) => {
      // A namespace that is being deleted takes no more Events.
      if (!hasCode(error, 404) && !messageOf(error).includes('being terminated')) {
        this.#log.warn({ error: messageOf(error) }, 'cannot post an Event')
      }
    })
  }

  #admit(key: string): boolean {
    if (performance.now() - this.#windowStart > WINDOW_MS) {
      this.#windowStart = performance.now()
      this.#counts.clear()
    }
    const count = (this.#counts.get(key) ?? 0) + 1
    this.#counts.set(key, count)
    return count <= EVENTS_PER_WINDOW
  }
}

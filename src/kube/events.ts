import type { Logger } from 'pino'
import { messageOf } from '../api/problem.ts'
import { hasCode, type Kube } from './client.ts'
import { pathOf } from './paths.ts'

const WINDOW_MS = 60_000
const EVENTS_PER_WINDOW = 10
const MESSAGE_LIMIT = 1024

export interface Subject {
  apiVersion: string
  kind: string
  namespace?: string
  name: string
  uid: string
}

export interface Announcement {
  type: 'Normal' | 'Warning'
  reason: string
  message: string
}

/** Posts Events, at most a few a minute for each object and reason. A lost Event is logged, never retried. */
export class EventRecorder {
  readonly #kube: Kube
  readonly #log: Logger
  readonly #counts = new Map<string, number>()
  #windowStart = performance.now()

  constructor(kube: Kube, log: Logger) {
    this.#kube = kube
    this.#log = log
  }

  record(subject: Subject, { type, reason, message }: Announcement): void {
    if (!this.#admit(`${subject.uid}/${reason}`)) return
    const { kind, namespace = 'default', name } = subject
    this.#log.info({ kind, namespace: subject.namespace, name, reason }, message)
    const now = new Date().toISOString()
    const event = {
      metadata: { generateName: `${name.slice(0, 50).replace(/[.-]+$/, '')}-` },
      involvedObject: subject,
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

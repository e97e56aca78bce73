import type { Logger } from 'pino'
import { ProblemError, type Problem } from '../../api/problem.ts'
import { KeyedQueue, type Requeue } from '../../kube/queue.ts'
import { RecheckBackoff } from '../../aws/recheck-backoff.ts'

const BACKOFF = { firstMs: 1000, longestMs: 30_000 }

export interface Latest<T> {
  /** From the last run that worked. A later failure does not take it away. */
  value?: T
  /** From the last run. */
  problem?: Problem
}

export type Job<T> = (pace: RecheckBackoff) => Promise<{ value: T; next: Requeue }>

interface Entry<T> {
  /** By user. Any one of them does the work for all. */
  jobs: Map<string, Job<T>>
  latest: Latest<T>
  pace: RecheckBackoff
}

/** Work that repeats in the background, once for each key however many use it, and for as long as any does. */
export class SharedWork<T> {
  readonly #entries = new Map<string, Entry<T>>()
  readonly #queue: KeyedQueue
  readonly #wake: (user: string) => void

  /** `wake` is called for each user of a key after each run. */
  constructor(wake: (user: string) => void, log: Logger) {
    this.#wake = wake
    this.#queue = new KeyedQueue((key) => this.#run(key), { concurrency: Infinity, backoff: BACKOFF, log })
  }

  /** What is known so far. The first use starts the work. */
  use(user: string, key: string, job: Job<T>): Latest<T> {
    let entry = this.#entries.get(key)
    if (!entry) {
      entry = { jobs: new Map(), latest: {}, pace: new RecheckBackoff() }
      this.#entries.set(key, entry)
      this.#queue.add(key)
    }
    entry.jobs.set(user, job)
    return entry.latest
  }

  /** Ends the user's interest in all but these keys. */
  keepOnly(user: string, credentials: ReadonlySet<string>): void {
    for (const [key, { jobs }] of this.#entries) {
      if (!credentials.has(key) && jobs.delete(user) && jobs.size === 0) this.#entries.delete(key)
    }
  }

  /** Repeats the user's work soon. */
  hurry(user: string, withinMs: number): void {
    for (const [key, { jobs }] of this.#entries) if (jobs.has(user)) this.#queue.addAfter(key, withinMs)
  }

  values(): T[] {
    return [...this.#entries.values()].flatMap(({ latest }) => (latest.value ? [latest.value] : []))
  }

  stop(): void {
    this.#queue.stop()
  }

  async #run(key: string): Promise<Requeue> {
    const entry = this.#entries.get(key)
    const job = entry?.jobs.values().next().value
    if (!entry || !job) return 'done'
    let next: Requeue = 'retry'
    try {
      const result = await job(entry.pace)
      entry.latest = { value: result.value }
      next = result.next
    } catch (error) {
      if (!(error instanceof ProblemError)) throw error
      entry.latest = { ...entry.latest, problem: error.problem }
    }
    for (const user of entry.jobs.keys()) this.#wake(user)
    return next
  }
}

import type { Logger } from 'pino'
import { ProblemError, type Problem } from '../../api/problem.ts'
import { RecheckBackoff } from '../../aws/recheck-backoff.ts'
import { KeyedQueue, type Requeue } from '../../kube/queue.ts'

const BACKOFF = { firstMs: 1000, longestMs: 30_000 }

/** What a task has given so far. */
export interface LastResult<T> {
  /** From the last run that worked. A later failure does not take it away. */
  value?: T
  /** From the last run. */
  problem?: Problem
}

export type RefreshTask<T> = (backoff: RecheckBackoff) => Promise<{ value: T; next: Requeue }>

interface Entry<T> {
  /** One task for each subscriber. They are alike, so only the first is run. */
  tasks: Map<string, RefreshTask<T>>
  last: LastResult<T>
  backoff: RecheckBackoff
}

/** A cache whose entries a task renews in the background: once for each key however many use it, while any does. */
export class Refresher<T> {
  readonly #entries = new Map<string, Entry<T>>()
  readonly #queue: KeyedQueue
  readonly #wake: (subscriber: string) => void

  /** `wake` is called for each subscriber of a key after each run. */
  constructor(wake: (subscriber: string) => void, log: Logger) {
    this.#wake = wake
    this.#queue = new KeyedQueue((key) => this.#run(key), { concurrency: Infinity, backoff: BACKOFF, log })
  }

  /** What is known so far. The first use starts the work. */
  use(subscriber: string, key: string, task: RefreshTask<T>): LastResult<T> {
    let entry = this.#entries.get(key)
    if (!entry) {
      entry = { tasks: new Map(), last: {}, backoff: new RecheckBackoff() }
      this.#entries.set(key, entry)
      this.#queue.add(key)
    }
    entry.tasks.set(subscriber, task)
    return entry.last
  }

  /** Ends the subscriber's interest in all but these cache keys. */
  keepOnly(subscriber: string, keys: ReadonlySet<string>): void {
    for (const [key, { tasks }] of this.#entries) {
      if (!keys.has(key) && tasks.delete(subscriber) && tasks.size === 0) this.#entries.delete(key)
    }
  }

  /** Repeats the subscriber's work soon. */
  refreshSoon(subscriber: string, withinMs: number): void {
    for (const [key, { tasks }] of this.#entries) if (tasks.has(subscriber)) this.#queue.addAfter(key, withinMs)
  }

  values(): T[] {
    return [...this.#entries.values()].flatMap(({ last }) => (last.value ? [last.value] : []))
  }

  stop(): void {
    this.#queue.stop()
  }

  async #run(key: string): Promise<Requeue> {
    const entry = this.#entries.get(key)
    const task = entry?.tasks.values().next().value
    if (!entry || !task) return 'done'
    let next: Requeue = 'retry'
    try {
      const result = await task(entry.backoff)
      entry.last = { value: result.value }
      next = result.next
    } catch (error) {
      if (!(error instanceof ProblemError)) throw error
      entry.last = { ...entry.last, problem: error.problem }
    }
    for (const subscriber of entry.tasks.keys()) this.#wake(subscriber)
    return next
  }
}

import type { Logger } from 'pino'
import { messageOf } from '../api/problem.ts'
import { delayAfter, type Backoff } from './backoff.ts'

const TURN_MS = 5

/** When to run a key again of the queue's own accord: never, after a growing delay, or after a given one. */
export type Requeue = 'done' | 'retry' | { afterMs: number }

export type QueueObserver = (result: 'done' | 'retry' | 'error', seconds: number) => void

export interface QueueOptions {
  observe?: QueueObserver | undefined
  concurrency: number
  backoff: Backoff
  log: Logger
}

/**
 * Runs work by key. A key waits at most once and has one worker at a time; added while it runs, it runs once more.
 * Work that throws is retried.
 */
export class KeyedQueue {
  readonly #work: (key: string) => Promise<Requeue>
  readonly #options: QueueOptions
  readonly #waiting = new Set<string>()
  readonly #running = new Set<string>()
  readonly #again = new Set<string>()
  readonly #timers = new Map<string, { timer: NodeJS.Timeout; dueAt: number }>()
  readonly #failures = new Map<string, number>()
  #stopped = false
  #turnStarted: number | undefined

  constructor(work: (key: string) => Promise<Requeue>, options: QueueOptions) {
    this.#work = work
    this.#options = options
  }

  /** Runs the key soon. Something changed, so earlier failures no longer slow it. */
  add(key: string): void {
    this.#failures.delete(key)
    this.#enqueue(key)
  }

  /** Runs the key within the given time, however often it is asked for meanwhile. */
  addAfter(key: string, withinMs: number): void {
    const dueAt = performance.now() + withinMs
    if (this.#stopped || this.#waiting.has(key) || (this.#timers.get(key)?.dueAt ?? Infinity) <= dueAt) return
    clearTimeout(this.#timers.get(key)?.timer)
    this.#timers.set(key, { timer: setTimeout(() => this.#enqueue(key), withinMs), dueAt })
  }

  stop(): void {
    this.#stopped = true
    for (const { timer } of this.#timers.values()) clearTimeout(timer)
  }

  #enqueue(key: string): void {
    clearTimeout(this.#timers.get(key)?.timer)
    this.#timers.delete(key)
    if (this.#running.has(key)) this.#again.add(key)
    else this.#waiting.add(key)
    // Not at once: the caller may be halfway through a batch of changes.
    if (this.#waiting.size === 1) queueMicrotask(() => this.#fill())
  }

  #fill(): void {
    for (const key of this.#waiting) {
      if (this.#stopped || this.#running.size >= this.#options.concurrency) return
      if (!this.#hasTime()) return
      this.#waiting.delete(key)
      this.#running.add(key)
      void this.#run(key)
    }
  }

  /** Work that never waits would otherwise run key after key, and keep admission and the lease waiting. */
  #hasTime(): boolean {
    if (this.#turnStarted !== undefined) return performance.now() - this.#turnStarted < TURN_MS
    this.#turnStarted = performance.now()
    setImmediate(() => {
      this.#turnStarted = undefined
      this.#fill()
    })
    return true
  }

  async #run(key: string): Promise<void> {
    const started = performance.now()
    let requeue: Requeue | undefined
    try {
      requeue = await this.#work(key)
    } catch (error) {
      this.#options.log.warn({ key, error: messageOf(error) }, 'failed; trying again')
    }
    this.#options.observe?.(
      requeue ? (requeue === 'retry' ? 'retry' : 'done') : 'error',
      (performance.now() - started) / 1000,
    )
    this.#running.delete(key)
    if (this.#again.delete(key)) this.#waiting.add(key)
    else this.#schedule(key, requeue ?? 'retry')
    this.#fill()
  }

  #schedule(key: string, requeue: Requeue): void {
    const failures = (this.#failures.get(key) ?? 0) + 1
    if (requeue === 'retry') this.#failures.set(key, failures)
    else this.#failures.delete(key)
    if (requeue === 'done') return
    const delay = requeue === 'retry' ? delayAfter(failures, this.#options.backoff) : requeue.afterMs
    this.addAfter(key, delay)
  }
}

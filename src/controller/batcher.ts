// A round of plans for a large cluster is long, and admission must not wait for its end.
const SLICE_MS = 10
const REST_PER_WORK = 2

/**
 * Runs synchronous work for each key that was added: at once when it is quiet, and otherwise after a rest in
 * proportion to the last round. So a storm of changes makes a few rounds, not one for each change.
 */
export class Batcher {
  readonly #work: (key: string) => void
  readonly #waiting = new Set<string>()
  #due = false
  #restUntil = 0
  #stopped = false

  constructor(work: (key: string) => void) {
    this.#work = work
  }

  add(key: string): void {
    this.#waiting.add(key)
    this.#schedule()
  }

  stop(): void {
    this.#stopped = true
  }

  #schedule(): void {
    if (this.#due || this.#waiting.size === 0) return
    this.#due = true
    const rest = this.#restUntil - performance.now()
    const start = (): void => this.#run([...this.#waiting], 0)
    if (rest < 1) queueMicrotask(start)
    else setTimeout(start, rest)
  }

  #run(keys: string[], spentMs: number): void {
    if (this.#stopped) return
    const started = performance.now()
    do {
      const key = keys.pop()
      if (key !== undefined && this.#waiting.delete(key)) this.#work(key)
    } while (keys.length > 0 && performance.now() - started < SLICE_MS)
    const spent = spentMs + performance.now() - started
    if (keys.length > 0) return void setImmediate(() => this.#run(keys, spent))
    this.#restUntil = performance.now() + Math.min(spent * REST_PER_WORK, 1000)
    this.#due = false
    this.#schedule()
  }
}

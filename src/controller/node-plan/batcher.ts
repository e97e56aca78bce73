import type { QueueOptions } from '../../kube/queue.ts'

// A round of plans for a large cluster is long, and admission must not wait for its end.
const SLICE_MS = 10
const REST_PER_WORK = 2

/**
 * Makes the plan of each node that was added: at once when it is quiet, and otherwise after a rest in
 * proportion to the last round. So a storm of changes makes a few rounds, not one for each change.
 */
export class Batcher {
  readonly #work: (node: string) => void
  readonly #options: Pick<QueueOptions, 'log' | 'observe'>
  readonly #waiting = new Set<string>()
  #due = false
  #restUntil = 0
  #stopped = false

  constructor(work: (node: string) => void, options: Pick<QueueOptions, 'log' | 'observe'>) {
    this.#work = work
    this.#options = options
  }

  add(node: string): void {
    this.#waiting.add(node)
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

  #run(nodes: string[], spentMs: number): void {
    if (this.#stopped) return
    const started = performance.now()
    do {
      const node = nodes.pop()
      if (node !== undefined && this.#waiting.delete(node)) this.#runOne(node)
    } while (nodes.length > 0 && performance.now() - started < SLICE_MS)
    const spent = spentMs + performance.now() - started
    if (nodes.length > 0) return void setImmediate(() => this.#run(nodes, spent))
    this.#restUntil = performance.now() + Math.min(spent * REST_PER_WORK, 1000)
    this.#due = false
    this.#schedule()
  }

  #runOne(node: string): void {
    const started = performance.now()
    let result: 'done' | 'error' = 'done'
    try {
      this.#work(node)
    } catch (error) {
      result = 'error'
      this.#options.log.error({ err: error, node }, 'cannot make a plan')
    }
    this.#options.observe?.(result, (performance.now() - started) / 1000)
  }
}

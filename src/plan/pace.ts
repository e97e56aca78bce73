import type { Problem } from '../api/problem.ts'

const FIRST_DELAY_MS = 1000

/**
 * When to repeat a check that passed. A mount that cannot write is checked again soon, since somebody is probably
 * mending its policy, and then ever less often, since it may be meant that way.
 */
export class Pace {
  #delayMs = FIRST_DELAY_MS

  after(limitation: Problem | undefined, intervalMs: number): number {
    // A little early, by chance, so that mounts made together are not checked together ever after.
    const regular = intervalMs * (0.9 + Math.random() / 10)
    const delayMs = limitation ? Math.min(this.#delayMs, regular) : regular
    this.#delayMs = limitation ? delayMs * 2 : FIRST_DELAY_MS
    return delayMs
  }
}

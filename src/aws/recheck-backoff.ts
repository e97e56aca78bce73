import type { Problem } from '../api/problem.ts'

/** How soon after a failed upload a mount is checked. Further failures in that time share the check. */
export const RECHECK_MS = 1000

const FIRST_DELAY_MS = 1000
// A key or a store that has stopped working is never meant that way.
const LONGEST_FOR_FAULTS_MS = 30_000

/**
 * When to repeat a check that passed. A mount that cannot write is checked again soon, since somebody is probably
 * fixing its policy, and then ever less often, since it may be meant that way.
 */
export class RecheckBackoff {
  #delayMs = FIRST_DELAY_MS

  after(writeError: Problem | undefined, intervalMs: number): number {
    // A little early, by chance, so that mounts made together are not checked together ever after.
    const regular = intervalMs * (0.9 + Math.random() / 10)
    const longest = writeError?.reason === 'WriteDenied' ? regular : Math.min(regular, LONGEST_FOR_FAULTS_MS)
    const delayMs = writeError ? Math.min(this.#delayMs, longest) : regular
    this.#delayMs = writeError ? delayMs * 2 : FIRST_DELAY_MS
    return delayMs
  }
}

import { setTimeout as sleep } from 'node:timers/promises'
import { interrupted, messageOf } from './main.ts'

const POLL_MS = 100

/** For waits that are part of a clean-up, and so must go on after an interruption. */
export const NEVER: AbortSignal = new AbortController().signal

/** Repeats `probe` until it neither throws nor returns false. `cancel` ends the wait early, with its reason. */
export async function waitFor(
  what: string,
  probe: () => unknown,
  { seconds = 120, cancel = interrupted }: { seconds?: number; cancel?: AbortSignal } = {},
): Promise<void> {
  const deadline = performance.now() + seconds * 1000
  let lastError = ''
  while (performance.now() < deadline) {
    cancel.throwIfAborted()
    try {
      if ((await probe()) !== false) return
    } catch (error) {
      lastError = `: ${messageOf(error)}`
    }
    await sleep(POLL_MS)
  }
  throw new Error(`gave up waiting for ${what} after ${seconds} s${lastError}`)
}

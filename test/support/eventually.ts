import { vi } from 'vitest'

/** Retries until the assertions inside hold, and returns what they return. */
export function eventually<T>(check: () => T | Promise<T>, timeout = 60_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 150 })
}

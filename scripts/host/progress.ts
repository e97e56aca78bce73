const HEARTBEAT_MS = 30_000

/** Progress goes to stderr, so that stdout belongs to the command that a script runs for its caller. */
export function say(message: string): void {
  console.error(`==> ${message}`)
}

/** Announces slow work, and shows that it is alive while it prints nothing. */
export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  say(title)
  const start = performance.now()
  const elapsed = (): string => `${Math.round((performance.now() - start) / 1000)} s`
  const heartbeat = setInterval(() => console.error(`    still working, ${elapsed()}`), HEARTBEAT_MS)
  try {
    const result = await work()
    console.error(`    done in ${elapsed()}`)
    return result
  } finally {
    clearInterval(heartbeat)
  }
}

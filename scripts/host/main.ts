import { constants } from 'node:os'

const interruption = new AbortController()

/** Aborts on Ctrl-C or a kill. Work in progress then throws, which lets each script's clean-up run. */
export const interrupted: AbortSignal = interruption.signal

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Runs a script's body, which may return an exit code. An error is printed without a stack trace. */
export async function main(body: (args: string[]) => Promise<number | void>): Promise<never> {
  let signalCode = 0
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      signalCode = 128 + constants.signals[signal]
      interruption.abort(new Error(`interrupted by ${signal}`))
    })
  }
  const args = process.argv.slice(2)
  const code = await body(args[0] === '--' ? args.slice(1) : args).catch((error: unknown) => {
    if (!interrupted.aborted) console.error(`error: ${messageOf(error)}`)
    return 1
  })
  // Writes to a pipe are asynchronous, and exit would drop those still queued.
  for (const stream of [process.stdout, process.stderr]) await new Promise((flushed) => stream.write('', flushed))
  process.exit(signalCode || code || 0)
}

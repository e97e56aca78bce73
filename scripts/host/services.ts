import { spawn, type ChildProcess } from 'node:child_process'
import { closeSync, mkdirSync, openSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { exitCode, type Env } from './command.ts'
import { interrupted } from './main.ts'
import { recordProcess } from './process-record.ts'
import { waitFor } from './wait.ts'

export function tail(file: string, lines = 20): string {
  return readFileSync(file, 'utf8').trimEnd().split('\n').slice(-lines).join('\n')
}

/**
 * Background processes, each with NAME.log and NAME.pid in `dir`. Disposing of this ends them. If this process exits
 * first, `tied` ones end with it and `lasting` ones carry on.
 */
export class Services implements AsyncDisposable {
  readonly #dir: string
  readonly #wrapper: string[]
  readonly #running = new Map<ChildProcess, Promise<unknown>>()
  readonly #failure = new AbortController()

  constructor(dir: string, lifetime: 'tied' | 'lasting') {
    mkdirSync(dir, { recursive: true })
    this.#dir = dir
    this.#wrapper = lifetime === 'tied' ? ['setpriv', '--pdeathsig', 'KILL'] : []
  }

  /** The service sees only `env` and PATH, so that none of the user's credentials or proxies reach it. */
  start(name: string, argv: string[], env: Env = {}): void {
    const logFile = join(this.#dir, `${name}.log`)
    const log = openSync(logFile, 'a')
    const [program = '', ...args] = [...this.#wrapper, ...argv]
    const child = spawn(program, args, {
      cwd: this.#dir,
      env: { PATH: process.env.PATH, HOME: this.#dir, ...env },
      stdio: ['ignore', log, log],
      // Out of reach of Ctrl-C: a service must outlast the clean-up of those that use it.
      detached: true,
    })
    closeSync(log)
    if (child.pid) recordProcess(join(this.#dir, `${name}.pid`), child.pid)
    const ended = exitCode(child).then(
      (code) => this.#failure.abort(new Error(`${name} exited with ${code}:\n${tail(logFile)}`)),
      (error: unknown) => this.#failure.abort(error),
    )
    this.#running.set(child, ended)
  }

  /** Waits for `probe` to pass, and fails at once if a service exits meanwhile. */
  waitFor(what: string, probe: () => unknown): Promise<void> {
    return waitFor(what, probe, { cancel: AbortSignal.any([interrupted, this.#failure.signal]) })
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const child of this.#running.keys()) child.kill('SIGKILL')
    await Promise.all(this.#running.values())
  }
}

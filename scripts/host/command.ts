import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process'
import { constants } from 'node:os'
import { basename, delimiter } from 'node:path'
import { interrupted } from './main.ts'

export { findOnPath, isOnPath } from '../preflight/probe.mjs'

export type Env = Record<string, string>

export interface Options {
  cwd?: string
  /** Added to this process's environment. */
  env?: Env
  input?: string
  /** Ctrl-C does not reach the command, and takes effect once it has ended. */
  uninterruptible?: boolean
}

export interface Result {
  code: number
  stdout: string
  stderr: string
}

export function pathWith(...dirs: string[]): string {
  return [...dirs, process.env.PATH].join(delimiter)
}

/** A word as a POSIX shell must be given it. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`
}

/** The child's exit code, as a shell would report it. */
export function exitCode(child: ChildProcess): Promise<number> {
  return new Promise((resolve, reject) => {
    child.on('error', (error) => reject(new Error(`cannot run ${child.spawnfile}: ${error.message}`)))
    child.on('close', (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)))
  })
}

async function execute([program = '', ...args]: string[], options: Options, stdio: StdioOptions): Promise<Result> {
  const { cwd, env, input, uninterruptible } = options
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env }, stdio, detached: uninterruptible })
  const output = { stdout: '', stderr: '' }
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (output.stdout += text))
  child.stderr?.setEncoding('utf8').on('data', (text: string) => (output.stderr += text))
  // A child that exits without reading its input is judged by its exit code, not by EPIPE.
  child.stdin?.on('error', () => {}).end(input)

  // Only what runs at the moment of an interruption is ended. Commands started later are the clean-up.
  const terminate = (): void => void child.kill('SIGTERM')
  const isCleanUp = interrupted.aborted
  if (!uninterruptible) interrupted.addEventListener('abort', terminate)
  const code = await exitCode(child).finally(() => interrupted.removeEventListener('abort', terminate))
  if (!isCleanUp) interrupted.throwIfAborted()
  return { code, ...output }
}

function stdoutOf(argv: string[], { code, stdout, stderr }: Result): string {
  if (code === 0) return stdout
  const command = [basename(argv[0] ?? ''), ...argv.slice(1)].join(' ')
  throw new Error(`${command} exited with ${code}\n${stdout}${stderr}`.trimEnd())
}

/** Runs a command quietly, whatever its exit code. */
export function attempt(argv: string[], options: Options = {}): Promise<Result> {
  return execute(argv, options, 'pipe')
}

/** Runs a command quietly and returns its stdout. A failure throws, with all that it printed. */
export async function capture(argv: string[], options: Options = {}): Promise<string> {
  return stdoutOf(argv, await attempt(argv, options))
}

/** Runs a command with its output shown as progress. A failure throws. */
export async function run(argv: string[], options: Options = {}): Promise<void> {
  stdoutOf(argv, await execute(argv, options, ['pipe', process.stderr, process.stderr]))
}

/** Hands the terminal to a command and returns its exit code. */
export async function foreground(argv: string[], options: Options = {}): Promise<number> {
  return (await execute(argv, options, 'inherit')).code
}

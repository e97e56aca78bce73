import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process'
import { existsSync } from 'node:fs'
import { constants } from 'node:os'
import { basename, delimiter, join } from 'node:path'
import { interrupted } from './main.ts'

export type Env = Record<string, string>

export interface Options {
  cwd?: string
  /** Added to this process's environment. */
  env?: Env
  input?: string
}

export interface Result {
  code: number
  stdout: string
  stderr: string
}

export function isOnPath(program: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((dir) => existsSync(join(dir, program)))
}

export function pathWith(...dirs: string[]): string {
  return [...dirs, process.env.PATH].join(delimiter)
}

/** The child's exit code, as a shell would report it. */
export function exitCode(child: ChildProcess): Promise<number> {
  return new Promise((resolve, reject) => {
    child.on('error', (error) => reject(new Error(`cannot run ${child.spawnfile}: ${error.message}`)))
    child.on('close', (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)))
  })
}

async function execute([program = '', ...args]: string[], options: Options, stdio: StdioOptions): Promise<Result> {
  const child = spawn(program, args, { cwd: options.cwd, env: { ...process.env, ...options.env }, stdio })
  const output = { stdout: '', stderr: '' }
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (output.stdout += text))
  child.stderr?.setEncoding('utf8').on('data', (text: string) => (output.stderr += text))
  // A child that exits without reading its input is judged by its exit code, not by EPIPE.
  child.stdin?.on('error', () => {}).end(options.input)

  // Only what runs at the moment of an interruption is ended. Commands started later are the clean-up.
  const terminate = (): void => void child.kill('SIGTERM')
  const isCleanUp = interrupted.aborted
  interrupted.addEventListener('abort', terminate)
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

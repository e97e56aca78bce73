import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'

/** Runs a program to its end, whatever its exit code. */
export async function attempt([program, ...args]: string[], input = '', options = {}) {
  const child = spawn(program, args, options)
  child.stdin.on('error', () => undefined).end(input)
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')])
  return { code, stdout, stderr }
}

/** The trimmed output of a program that must succeed. */
export async function output(command: string[], input = '', options = {}) {
  const { code, stdout, stderr } = await attempt(command, input, options)
  if (code !== 0) throw new Error(`${command.join(' ')} exited with ${code}: ${stderr}${stdout}`)
  return stdout.trim()
}

// @ts-check
import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

/** Probes run side by side, so a hung one still leaves the verdict within five seconds. */
const PATIENCE_MS = 4000

/** @param {string} program */
export function findOnPath(program) {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((dir) => join(dir, program))
  return candidates.find((path) => existsSync(path))
}

/** @param {string} program */
export const isOnPath = (program) => findOnPath(program) !== undefined

/**
 * Runs a command that changes nothing. `isLate` means that it was ended before it answered.
 * @param {string[]} argv
 * @returns {Promise<{ ok: boolean, isLate: boolean, stdout: string, stderr: string }>}
 */
export function probe([program = '', ...args]) {
  return new Promise((resolve) => {
    // Outside any module, where Go would fetch the toolchain that go.mod names.
    execFile(program, args, { cwd: '/', timeout: PATIENCE_MS, killSignal: 'SIGKILL' }, (error, stdout, stderr) =>
      resolve({ ok: !error, isLate: error?.killed === true, stdout: stdout.trim(), stderr: stderr.trim() }),
    )
  })
}

import { spawn } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { exitCode } from './command.ts'
import { killRecordedProcess, recordedProcess, recordProcess } from './process-record.ts'

function recordedSleeper() {
  const dir = mkdtempSync(join(tmpdir(), 's3mount-record-'))
  const child = spawn('sleep', ['infinity'])
  onTestFinished(() => {
    child.kill()
    rmSync(dir, { recursive: true })
  })
  const file = join(dir, 'sleep.pid')
  recordProcess(file, child.pid)
  return { child, file, ended: exitCode(child) }
}

test('a recorded process is found and killed', async () => {
  const { child, file, ended } = recordedSleeper()
  expect(recordedProcess(file)).toBe(child.pid)
  await killRecordedProcess(file)
  expect(await ended).toBe(128 + 9)
  expect(recordedProcess(file)).toBeUndefined()
})

test('another process that has got the same pid is left alone', async () => {
  const { child, file, ended } = recordedSleeper()
  writeFileSync(file, readFileSync(file, 'utf8').replace(/ \d+ /, ' 1 '))
  await killRecordedProcess(file)
  child.kill('SIGTERM')
  expect(await ended).toBe(128 + 15)
})

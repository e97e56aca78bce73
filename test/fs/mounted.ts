import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, rmdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { expect, test as base } from 'vitest'
import { Bucket } from '../support/bucket.ts'
import { eventually } from '../support/eventually.ts'

const ENGINE = join(import.meta.dirname, '../../dist/s3mount-fs')

/** Mounts the bucket with the built engine, and returns the function that unmounts it. */
export async function mount(
  bucket,
  dir,
  { endpoint = process.env.S3_ENDPOINT, flags = [], failsUploads = false } = {},
) {
  const args = ['mount', `s3://${bucket.name}`, dir, '--endpoint', endpoint, '--path-style', ...flags]
  const engine = spawn(ENGINE, args, { stdio: ['ignore', 'ignore', 'pipe'] })
  const closed = once(engine, 'close')
  let log = ''
  engine.stderr.on('data', (text) => (log += text))
  await eventually(() => expect(log).toContain('is mounted'), 20_000)
  return async () => {
    engine.kill('SIGTERM')
    expect(await closed, log).toEqual([0, null])
    expect(log.includes('UploadFailed'), log).toBe(failsUploads)
  }
}

export const test = base.extend({
  /** A bucket, mounted at `dir` by the built engine, and a local folder `scratch`. */
  // oxlint-disable-next-line no-empty-pattern
  mounted: async ({}, use) => {
    const bucket = await new Bucket().create()
    const [dir, scratch] = ['mount', 'scratch'].map((name) => mkdtempSync(join(tmpdir(), `s3mount-${name}-`)))
    const unmount = await mount(bucket, dir)

    /** Copies the bucket to a new local folder, without the engine. */
    async function download() {
      const copy = mkdtempSync(join(scratch, 'bucket-'))
      for (const key of await bucket.keys()) {
        const path = join(copy, key)
        mkdirSync(key.endsWith('/') ? path : dirname(path), { recursive: true })
        if (!key.endsWith('/')) writeFileSync(path, await bucket.bytes(key))
      }
      return copy
    }

    await use({ bucket, dir, scratch, download })
    await unmount()
    rmdirSync(dir)
    rmSync(scratch, { recursive: true })
  },
})

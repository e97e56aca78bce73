import { expect } from 'vitest'
import { uniqueName } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'

/** What the store says of an object that was written with no encryption header. */
export const UNENCRYPTED = {}
export const SSE_S3 = { type: 'SSE-S3' }

/** More than one of the engine's parts, which are 8 MiB. */
const LARGE = 9 << 20

/** Writes a new file through a mount of the tenant's bucket, and returns how the object is encrypted. */
export async function write(tenant, pod = 'job', mount = 'data') {
  const key = uniqueName(pod)
  await tenant.exec(pod, `cp /mnt/${mount}/hello.txt /mnt/${mount}/${key}`)
  return tenant.bucket.encryption(key)
}

/** Waits until the pod's writes are encrypted in this way. */
export function comesToWrite(tenant, expected, pod, mount) {
  return eventually(async () => expect(await write(tenant, pod, mount)).toEqual(expected))
}

export async function expectReadOnly(tenant, pod = 'job', mount = 'data') {
  expect(await tenant.failure(pod, `touch /mnt/${mount}/${uniqueName()}`)).toContain('Read-only file system')
  expect(await tenant.exec(pod, `cat /mnt/${mount}/hello.txt`)).toBe('hello')
}

/** Makes each kind of write in the pod `job`, and returns the keys of the files. It also leaves the marker `marker/`. */
export async function writeEveryKind(tenant) {
  const { bucket } = tenant
  await Promise.all([bucket.put('plain', 'plain'), bucket.put('appended', 'one ')])
  const script = `
    cd /mnt/data
    cp hello.txt put
    touch empty
    head -c ${LARGE} /dev/zero | dd of=multipart bs=1M status=none
    mv plain renamed
    mv p moved
    printf two | dd of=appended oflag=append conv=notrunc status=none
    mkdir marker`
  await tenant.exec('job', script)
  const texts = await Promise.all(['put', 'renamed', 'moved/inner.txt', 'appended'].map((key) => bucket.read(key)))
  expect(texts).toEqual(['hello', 'plain', 'inner', 'one two'])
  expect((await bucket.bytes('multipart')).length).toBe(LARGE)
  return ['put', 'empty', 'multipart', 'renamed', 'moved/inner.txt', 'appended']
}

/**
 * Runs `work` while the pod `job` holds a file open whose first part is on its way to S3. Then it writes on and closes.
 * Gives `{size}`, the bytes written, and `error` if that failed.
 */
export async function duringUpload(tenant, key, work) {
  const { bucket } = tenant
  // Only dd has the file open: each close by another process would finish the upload.
  const source = `head -c ${LARGE} /dev/zero; until [ -e resume ]; do sleep 0.2; done; echo`
  const script = `cd /mnt/data; { ${source}; } | dd of=${key} bs=1M status=none`
  const writing = tenant.exec('job', script).then(
    () => undefined,
    (error) => error.message,
  )
  try {
    await eventually(async () => expect(await bucket.uploads()).toContain(key))
    await work()
  } finally {
    await bucket.put('resume', 'now')
  }
  return { size: LARGE + 1, error: await writing }
}

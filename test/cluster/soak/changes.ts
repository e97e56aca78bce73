// What users do during the soak. None of it may make a call fail.
import { expect } from 'vitest'
import { adminKeys, secondKeys, uniqueName } from '../../support/bucket.ts'

export function changesFor({ tenant, mounts, startPod, results, patiently }) {
  const apply = (manifest) => patiently(() => tenant.apply(manifest))
  const sees = (script, text) => patiently(async () => expect(await tenant.exec(mounts[0].name, script)).toBe(text))
  const edits = [0, 0]
  let rotations = 0
  return {
    'pod added and deleted': async ({ side }) => {
      const { pod, ledger } = await startPod(uniqueName('passing'), mounts[side])
      results.push(await ledger.finish())
      await tenant.kubectl('delete', 'pod', pod)
    },
    'mount added and deleted': async ({ side }) => {
      await apply(tenant.mountManifest('passing', mounts[side].spec))
      await sees('cat /mnt/passing/hello.txt', 'hello')
      await tenant.kubectl('delete', 's3mount/passing')
      await sees('ls /mnt', 'minio\nseaweedfs')
    },
    'mount edited': ({ side }) => {
      const { name, spec, encrypts } = mounts[side]
      const encryption = ++edits[side] % 2 === 1 && encrypts ? { type: 'SSE-S3' } : undefined
      return apply(tenant.mountManifest(name, { ...spec, encryption, cache: { ttl: `${1 + (edits[side] % 3)}s` } }))
    },
    'keys rotated': () => apply(tenant.secretManifest('aws', ++rotations % 2 === 1 ? secondKeys : adminKeys)),
  }
}

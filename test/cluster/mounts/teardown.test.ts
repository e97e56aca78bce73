import { describe, expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { kubectl, onNode } from '../support/kubectl.ts'
import { container, podManifest, test } from '../support/tenant.ts'

/** The node's mounts, processes and spools that name the pod. */
async function tracesOf(uid) {
  const script =
    'cat /proc/1/mountinfo; cat /proc/[0-9]*/cmdline 2>/dev/null | tr "\\0" "\\n"; ls /var/lib/s3mount/spool'
  return (await onNode('sh', '-c', script)).split('\n').filter((line) => line.includes(uid))
}

const deletions = {
  normally: (tenant) => tenant.kubectl('delete', 'pod/job'),
  'by force': (tenant) => tenant.kubectl('delete', 'pod/job', '--force', '--grace-period=0'),
  'with its namespace': (tenant) => kubectl(['delete', 'namespace', tenant.namespace]),
}

describe.concurrent('teardown', () => {
  test.for(Object.keys(deletions))(
    'of a pod deleted %s leaves every object and nothing else',
    async (how, { tenant }) => {
      await tenant.mount('data')
      await tenant.pod('job')
      await tenant.exec('job', 'echo x > /mnt/data/x')
      const { uid } = (await tenant.get('pod/job')).metadata
      expect(await tracesOf(uid)).toEqual(expect.arrayContaining([uid, expect.stringContaining('mount/data')]))

      await deletions[how](tenant)
      await eventually(async () => expect(await tracesOf(uid)).toEqual([]), 120_000)
      expect(await tenant.bucket.keys()).toEqual(['hello.txt', 'p/inner.txt', 'x'])
    },
  )

  test('of a Job that writes and exits at once leaves the whole object', async ({ tenant }) => {
    await tenant.mount('data')
    const containers = [container('main', 'seq 3000000 > /mnt/data/numbers')]
    const { metadata, spec } = podManifest(undefined, { containers, restartPolicy: 'Never' })
    const template = { metadata, spec }
    await tenant.apply({ apiVersion: 'batch/v1', kind: 'Job', metadata: { name: 'job' }, spec: { template } })
    await tenant.kubectl('wait', '--for=condition=Complete', '--timeout=120s', 'job/job')
    const expected = Array.from({ length: 3_000_000 }, (_, index) => `${index + 1}\n`).join('')
    expect((await tenant.bucket.read('numbers')) === expected).toBe(true)
  })

  test('of a pod that still waits for a required mount does not hang', async ({ tenant }) => {
    await tenant.apply(podManifest('job', { annotations: { 's3mount.dev/require': 'never' } }))
    await tenant.event('job', 'FailedMount', '/mnt/never is required')
    const { uid } = (await tenant.get('pod/job')).metadata
    await tenant.kubectl('delete', 'pod/job')
    await eventually(async () => expect(await tracesOf(uid)).toEqual([]))
  })
})

import { expect } from 'vitest'
import { eventually } from '../support/eventually.ts'
import { deletePods, restartDaemon, withoutController } from './release.ts'
import { kubectl } from './kubectl.ts'
import { podManifest, test } from './tenant.ts'

test('with the controller down, mounts and unlabelled pods work and labelled pods are refused', async ({ tenant }) => {
  await tenant.mount('data')
  await tenant.mount('doomed')
  await tenant.pod('job')
  const mountId = 'grep " /mnt/data " /proc/self/mountinfo'
  const before = await tenant.exec('job', mountId)
  await withoutController(async () => {
    await tenant.pod('unlabelled', { labels: {} })
    expect(await tenant.refusal(podManifest('labelled'))).toContain('pods.s3mount.dev')
    await deletePods('agent')
    await tenant.exec('job', 'echo x > /mnt/data/x')
    expect(await tenant.bucket.read('x')).toBe('x\n')
    await tenant.kubectl('delete', 's3mount/doomed')
    await tenant.apply(tenant.mountManifest('meanwhile'))
  })
  await tenant.sees('job', 'ls /mnt', 'data\nmeanwhile')
  expect(await tenant.exec('job', mountId)).toBe(before)
})

test('paths work again in the same container after the mounter is replaced', async ({ tenant }) => {
  await tenant.mount('data')
  await tenant.pod('job')
  await restartDaemon('mounter')
  await tenant.sees('job', 'cat /mnt/data/hello.txt', 'hello')
  await tenant.kubectl('delete', 'pod/job')
})

test('injection goes on after the webhook is put back without its certificates', async ({ tenant }) => {
  const patch = JSON.stringify([{ op: 'remove', path: '/webhooks/0/clientConfig/caBundle' }])
  const object = 'mutatingwebhookconfiguration/s3mount'
  const bundle = () => kubectl(['get', object, '-o', 'jsonpath={.webhooks[0].clientConfig.caBundle}'])
  const before = await bundle()
  await kubectl(['patch', object, '--type=json', '-p', patch])
  await eventually(async () => expect(await bundle()).toBe(before))
  await eventually(() => tenant.apply(podManifest('job')))
  expect((await tenant.get('pod/job')).spec.volumes).toContainEqual(expect.objectContaining({ name: 's3mount' }))
})

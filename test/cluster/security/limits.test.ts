import { afterAll, beforeAll, describe, expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { kubectl } from '../support/kubectl.ts'
import { container, podManifest, Tenant, test } from '../support/tenant.ts'

const numbered = (count, make) => Array.from({ length: count }, (_, index) => make(`n${index}`))
const text = (length, start = '') => start.padEnd(length, 'a')
const ROLE = 'arn:aws:iam::111122223333:role/r'
const role = (assumeRole) => ({ auth: { type: 'ServiceAccount', assumeRole } })
const entries = (count, start) => Object.fromEntries(numbered(count, (name) => [start + name, 'a']))

const ownVolumes = (paths) => ({
  volumes: [{ name: 'own', emptyDir: {} }],
  containers: [
    container('main', undefined, { volumeMounts: paths.map((path) => ({ name: 'own', mountPath: `/mnt/${path}` })) }),
  ],
})
const listing = (name, names) => ({ annotations: { [`s3mount.dev/${name}`]: names.join(',') } })

describe.concurrent('kubectl apply takes as much as the limit, and refuses one more:', () => {
  const shared = new Tenant()
  beforeAll(() => shared.create())
  afterAll(() => shared.remove())
  const mount = (spec) => shared.mountManifest('large', spec)
  const pod = (options) => podManifest('large', options)

  test.for([
    ['source', 1024, (size) => mount({ source: text(size, 's3://bucket/') })],
    ['mountName', 253, (size) => mount({ mountName: text(size) })],
    ['endpoint', 300, (size) => mount({ endpoint: text(size, 'https://') })],
    ['roleArn', 700, (size) => mount(role({ roleArn: text(size, ROLE) }))],
    ['externalId', 1224, (size) => mount(role({ roleArn: ROLE, externalId: text(size) }))],
    ['hadoopProperties', 32, (size) => mount({ hadoopProperties: entries(size, 'fs.s3a.') })],
    ['hadoopProperties', 1024, (size) => mount({ hadoopProperties: { 'fs.s3a.x': text(size) } })],
    ['matchLabels', 32, (size) => mount({ podSelector: { matchLabels: entries(size, '') } })],
    ['s3mount.dev/require', 100, (size) => pod(listing('require', numbered(size, String)))],
    ['s3mount.dev/only', 512, (size) => pod(listing('only', [text(size)]))],
    ['its own volumes', 100, (size) => pod(ownVolumes(numbered(size, String)))],
    ['its own volumes', 512, (size) => pod(ownVolumes([text(size)]))],
  ])('%s, %i', async ([name, limit, make]) => {
    await kubectl(['-n', shared.namespace, 'create', '--dry-run=server', '-f', '-'], JSON.stringify(make(limit)))
    const refusal = await shared.refusal(make(limit + 1))
    expect(refusal).toContain(name)
    expect(refusal).toContain(` ${String(limit)} `)
  })

  test('and does not print a source that is too long, which may hold keys', async () => {
    expect(await shared.refusal(mount({ source: text(2000, 's3a://AKIA:hunter2@bucket/') }))).not.toContain('hunter2')
  })
})

test('a pod gets 100 mounts, and the next S3Mount says why it must wait', async ({ tenant }) => {
  await tenant.apply(...numbered(100, (name) => tenant.mountManifest(name, { readOnly: true })))
  await eventually(async () =>
    expect((await tenant.get('s3mounts')).items.every(({ status }) => status.applied)).toBe(true),
  )
  await tenant.pod('job')
  await tenant.apply(tenant.mountManifest('extra'))
  const { message } = await tenant.condition('s3mount/extra', 'Ready', { status: 'False', reason: 'TooManyMounts' })
  expect(message).toContain('pod job already has 100 mounts')
  await tenant.sees('job', 'ls /mnt | wc -l; cat /mnt/n99/hello.txt', '100\nhello')

  await tenant.kubectl('delete', 's3mount/n0')
  await tenant.sees('job', 'cat /mnt/extra/hello.txt', 'hello')
})

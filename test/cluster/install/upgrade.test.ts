// @module-tag exclusive
// @module-tag full
// From the first release's own chart and image to this checkout's, under pods that are writing.
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { RELEASED_IMAGE, releasedSource } from '../../../scripts/cluster/released.ts'
import { secondKeys } from '../../support/bucket.ts'
import { output } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { SYSTEM, system } from '../support/kubectl.ts'
import { scanCluster } from '../support/leaks.ts'
import { startLedger } from '../support/ledger.ts'
import { control } from '../support/nodes.ts'
import { Policy } from '../support/policy.ts'
import { deletePods } from '../support/release.ts'
import { container, test } from '../support/tenant.ts'

const CHART = new URL('../../../charts/s3mount', import.meta.url).pathname

async function upgrade(chart, mode, values) {
  await scanCluster()
  const flags = [mode, '--values=-', '--force-conflicts']
  await output(['helm', '-n', SYSTEM, 'upgrade', 's3mount', chart, ...flags], JSON.stringify(values))
  await system('rollout', 'status', '--timeout=240s', 'deployment/s3mount-controller', 'daemonset/s3mount-agent')
  await eventually(async () => {
    expect(await system('get', 'pods', '-o', 'jsonpath={.items[*].metadata.deletionTimestamp}')).toBe('')
  }, 120_000)
}

const rollMounter = (type) =>
  system(
    'patch',
    'daemonset/s3mount-mounter',
    '-p',
    JSON.stringify({ spec: { updateStrategy: { type, rollingUpdate: null } } }),
  )
const mounterImage = () =>
  system('get', 'pods', '-l', 'app.kubernetes.io/component=mounter', '-o', 'jsonpath={..spec.containers[0].image}')

test('an upgrade from the first release keeps what its users have', { timeout: 900_000 }, async ({ tenant }) => {
  const values = JSON.parse(await output(['helm', '-n', SYSTEM, 'get', 'values', 's3mount', '--output=json']))
  const policy = new Policy(tenant, 'all')
  onTestFinished(async () => {
    await policy.remove()
    await rollMounter('RollingUpdate')
    await upgrade(CHART, '--reset-values', values)
    await system('rollout', 'status', '--timeout=240s', 'daemonset/s3mount-mounter')
  }, 600_000)
  await control('load-released-image')
  // The first release's chart would refuse the test cluster's `engine` values.
  const released = {
    ...values,
    engine: undefined,
    image: { ...values.image, ...RELEASED_IMAGE },
    mounter: { image: { tag: RELEASED_IMAGE.tag } },
  }
  await upgrade(join(await releasedSource(), 'charts/s3mount'), '--reset-values', released)
  await system('rollout', 'status', '--timeout=240s', 'daemonset/s3mount-mounter')

  await policy.apply({ encryption: { type: 'SSE-S3' } })
  await Promise.all([tenant.mount('data'), tenant.mount('paused', { source: `s3://${tenant.bucket.name}/p` })])
  await tenant.mount('paused', { source: `s3://${tenant.bucket.name}/p`, suspend: true })
  const byHand = {
    labels: {},
    volumes: [{ name: 'out', csi: { driver: 's3mount.dev' } }],
    containers: [container('main', undefined, { volumeMounts: [{ name: 'out', mountPath: '/data' }] })],
  }
  await Promise.all([tenant.pod('job'), tenant.pod('by-hand', byHand)])
  const ledger = await startLedger(tenant)
  const file = await ledger.hold()

  // The DaemonSets roll independently, so the old mounter first serves the new agent, and old and new engines.
  await rollMounter('OnDelete')
  await upgrade(CHART, '--reuse-values', { image: values.image, mounter: { image: { tag: values.image.tag } } })
  expect(await mounterImage()).toContain(RELEASED_IMAGE.tag)
  await tenant.pod('later')
  await tenant.apply(tenant.secretManifest('aws', secondKeys))
  await tenant.mount('added')
  for (const pod of ['job', 'later']) {
    await tenant.sees(pod, 'cat /mnt/{added,data}/hello.txt /mnt/paused/inner.txt', 'hellohelloinner')
    await tenant.exec(pod, `echo new | dd of=/mnt/data/${pod}`)
    expect(await tenant.bucket.encryption(pod)).toMatchObject({ type: 'SSE-S3' })
  }
  await tenant.apply(tenant.mountManifest('added', { cache: { revalidate: 'AfterTTL', disk: true } }))
  const refused = await tenant.condition('s3mount/added', 'Ready', { status: 'False', reason: 'MountFailed' })
  expect(refused.message).toMatch(/does not know the setting "(revalidate|diskCache)": restart the pod/)
  await tenant.event('later', 'DiskCacheUnavailable', 'mounter is too old')
  for (const pod of ['job', 'later']) expect(await tenant.exec(pod, 'cat /mnt/added/hello.txt')).toBe('hello')
  await tenant.mount('added', { cache: { revalidate: 'OnOpen', disk: false } })
  await tenant.verified('data')
  await tenant.ready(policy.object)
  expect(await file.close()).toBeUndefined()
  expect((await ledger.finish()).errors).toEqual([])

  const again = await startLedger(tenant)
  await deletePods('mounter')
  await eventually(async () => expect(await mounterImage()).toContain(values.image.tag))
  await again.recovers()
  await again.finish()
  await tenant.event('job', 'EngineRestarted')
  await tenant.sees('by-hand', 'grep -c " /data .* tmpfs s3mount ro," /proc/self/mountinfo', '1')
  for (const pod of ['job', 'by-hand'])
    expect((await tenant.get(`pod/${pod}`)).status.containerStatuses[0].restartCount).toBe(0)
})

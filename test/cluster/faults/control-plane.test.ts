// @module-tag exclusive
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'vitest'
import { byTier } from '../../../scripts/checks/tier.ts'
import { eventually } from '../../support/eventually.ts'
import { admission, failedAdmissionsDuring } from '../support/admission.ts'
import { ageCas, issuerServedBy, trustedCas } from '../support/ca.ts'
import { busyPod, namesOf, newMountArrives, podsOf, processOf } from '../support/system-pods.ts'
import { signal } from '../support/node-processes.ts'
import { control } from '../support/nodes.ts'
import { deletePods, upgradeRelease, withoutController } from '../support/release.ts'
import { test } from '../support/tenant.ts'

/** 16 s outlasts the leader's lease, and 180 s every timeout of a call, a watch or a stream. */
const OUTAGE_MS = Number(process.env.OUTAGE_SECONDS ?? byTier(16, 180)) * 1000
if (!(OUTAGE_MS >= 0)) throw new Error('OUTAGE_SECONDS must be a number of seconds')

/** Kubelet doubles its wait after each failure, up to 122 s: to register a driver, and then to mount a pod's volume. */
const KUBELET_BACKOFF_MS = 2 * Math.min(OUTAGE_MS, 122_000)

test('the CA is renewed, and Helm rolls controller and agent, with no failed admission or I/O error', async ({
  tenant,
}) => {
  const { unharmed } = await busyPod(tenant)
  const [controllers, agents, mounters] = await Promise.all(['controller', 'agent', 'mounter'].map(namesOf))
  const issuers = () => Promise.all(controllers.map(issuerServedBy))
  const [old] = await trustedCas()

  const failures = await failedAdmissionsDuring(tenant, async () => {
    await ageCas({ daysLeft: 360 })
    await eventually(async () => expect(await trustedCas()).toHaveLength(2))
    const [, successor] = await trustedCas()
    expect(await issuers()).toEqual([old, old])
    await ageCas({ daysLeft: 358 })
    await eventually(async () => expect(await issuers()).toEqual([successor, successor]))
    await ageCas({ daysLeft: -1 })
    await eventually(async () => expect(await trustedCas()).toEqual([successor]))

    const rolled = { podAnnotations: { rolled: tenant.namespace } }
    const restore = await upgradeRelease({ controller: rolled, agent: rolled })
    try {
      const now = [...(await namesOf('controller')), ...(await namesOf('agent'))]
      expect(now.filter((name) => [...controllers, ...agents].includes(name))).toEqual([])
      await newMountArrives(tenant, 'later')
    } finally {
      await restore()
    }
  })
  expect(failures).toEqual([])
  expect(await namesOf('mounter')).toEqual(mounters)
  await unharmed()
})

test(
  'mounts stay while the API server is down and the agent restarts, and changes arrive afterwards',
  { timeout: OUTAGE_MS + KUBELET_BACKOFF_MS + 420_000 },
  async ({ tenant, annotate }) => {
    const { ledger, unharmed } = await busyPod(tenant)
    const [agent] = await namesOf('agent')
    const pid = await processOf('agent', agent)
    await control('stop-api-server')
    try {
      const outage = sleep(OUTAGE_MS)
      await signal('KILL', pid)
      await eventually(async () => expect(await processOf('agent', agent)).not.toBe(pid))
      await outage
      const writes = async () => (await tenant.bucket.keys()).filter((key) => key.startsWith(ledger.folder)).length
      const before = await writes()
      await eventually(async () => expect(await writes()).toBeGreaterThan(before))
    } finally {
      await control('start-api-server')
    }
    const since = Date.now()
    await eventually(() => tenant.apply(tenant.mountManifest('later')))
    await tenant.sees('job', 'cat /mnt/later/hello.txt', 'hello')
    await annotate(`a new mount arrived ${Date.now() - since} ms after the API server`)
    // Kubelet cannot register a driver without the API server, so this shows that it has tried again.
    // The scheduler may itself take a minute to come back.
    const { nodeName } = (await tenant.get('pod/job')).spec
    await eventually(() => tenant.pod('new', { nodeName }), 60_000 + KUBELET_BACKOFF_MS)
    await annotate(`a new pod was ready ${Date.now() - since} ms after the API server`)
    await unharmed()
  },
)

test(
  'with no controller and a new agent, mounts and unlabelled pods work, and changes arrive afterwards',
  { timeout: OUTAGE_MS + 420_000 },
  async ({ tenant, annotate }) => {
    await tenant.mount('doomed')
    const { ledger, unharmed } = await busyPod(tenant)
    let since
    await withoutController(async () => {
      const outage = sleep(OUTAGE_MS)
      await Promise.all([deletePods('agent'), tenant.pod('unlabelled', { labels: {} })])
      expect(await admission(tenant)).toBe('refused')
      await tenant.kubectl('delete', 's3mount/doomed')
      await tenant.apply(tenant.mountManifest('meanwhile'))
      await eventually(async () => expect((await podsOf('agent'))[0].status.containerStatuses[0].started).toBe(true))
      await outage
      await ledger.advances()
      expect(await tenant.exec('job', 'ls /mnt')).toBe('data\ndoomed')
      since = Date.now()
    })
    await tenant.sees('job', 'ls /mnt', 'data\nmeanwhile')
    await annotate(`the changes arrived ${Date.now() - since} ms after the controller was scaled up`)
    await unharmed()
  },
)

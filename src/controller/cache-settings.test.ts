import { expect, test } from 'vitest'
import { SmallCluster } from '../../test/support/small-cluster.ts'

const OWN_ROLE = { type: 'ServiceAccount' }
const CACHED = { ttl: '5m', revalidate: 'AfterTTL', disk: true }

async function withPod(spec) {
  const cluster = new SmallCluster()
  await cluster.apply({ auth: OWN_ROLE, ...spec })
  await cluster.startPod('a')
  await cluster.pass()
  return cluster
}

/** What the mounter is sent for the pod. */
const sent = ({ tables, namespaceUids }) => JSON.parse(JSON.stringify({ ...tables.a[0], uid: namespaceUids.a }))

test('the caches go on and off in place, and leave nothing behind for an older engine to refuse', async () => {
  const cluster = await withPod()
  const plain = sent(cluster)
  expect(plain).not.toHaveProperty('uid')

  await cluster.apply({ cache: CACHED })
  const settings = { ...plain.settings, cacheTtlMs: 300_000, revalidate: 'after-ttl', diskCache: true }
  expect(sent(cluster)).toEqual({ ...plain, settings, uid: 'uid-ns' })
  expect(cluster.ready.state).toBe('True Mounted')

  await cluster.apply({ cache: { revalidate: 'OnOpen', disk: false } })
  expect(sent(cluster)).toEqual(plain)
})

test("a pod gets its namespace's uid even if the controller sees the namespace last", async () => {
  const cluster = await withPod({ cache: CACHED })
  cluster.put('namespaces', 'ns', undefined)
  await cluster.pass()
  expect(sent(cluster)).not.toHaveProperty('uid')
  cluster.put('namespaces', 'ns', { name: 'ns', uid: 'uid-new', labels: {} })
  await cluster.pass()
  expect(sent(cluster).uid).toBe('uid-new')
})

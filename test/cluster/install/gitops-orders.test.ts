import { expect, onTestFinished, test } from 'vitest'
import { byTier } from '../../../scripts/checks/tier.ts'
import { adminKeys, Bucket, uniqueName } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { createKey } from '../../support/kms.ts'
import { kubectl } from '../support/kubectl.ts'
import { scanCluster } from '../support/leaks.ts'
import { Policy } from '../support/policy.ts'
import { LABEL, podManifest, Tenant } from '../support/tenant.ts'

/** Any three of the four come in each of their six orders here. The full tier runs all 24. */
const SOME_ORDERS = [
  ['secret', 'mount', 'policy', 'deployment'],
  ['secret', 'deployment', 'policy', 'mount'],
  ['mount', 'deployment', 'secret', 'policy'],
  ['policy', 'mount', 'secret', 'deployment'],
  ['policy', 'deployment', 'secret', 'mount'],
  ['deployment', 'mount', 'policy', 'secret'],
]

function ordersOf(names) {
  if (names.length === 1) return [names]
  return names.flatMap((first, index) => ordersOf(names.toSpliced(index, 1)).map((rest) => [first, ...rest]))
}

const ORDERS = byTier(SOME_ORDERS, ordersOf(SOME_ORDERS[0]))

function manifestsOf(tenant, bucket, encryption) {
  const { spec } = podManifest('job')
  const labels = { [LABEL]: 'etl' }
  return {
    secret: tenant.secretManifest('aws', adminKeys),
    mount: tenant.mountManifest('data', { source: `s3://${bucket.name}/${tenant.namespace}` }),
    policy: new Policy(tenant, 'policy').manifest({ encryption, enforcement: 'Enforce' }),
    deployment: {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata: { name: 'job' },
      spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec } },
    },
  }
}

test('a Secret, an S3Mount, a policy and a Deployment converge in whichever order they are applied', async () => {
  const run = uniqueName('order')
  const selector = `--selector=run=${run}`
  const [bucket, { encryption }] = await Promise.all([new Bucket().create(), createKey()])
  const cases = ORDERS.map((order) => {
    const tenant = new Tenant(`${run}-${order.map((name) => name[0]).join('')}`)
    const manifests = manifestsOf(tenant, bucket, encryption)
    return { tenant, steps: order.map((name) => manifests[name]) }
  })

  const applyEverywhere = (manifestOf) => {
    const items = cases.map((entry) => {
      const { metadata, ...rest } = manifestOf(entry)
      return { ...rest, metadata: { ...metadata, namespace: entry.tenant.namespace, labels: { run } } }
    })
    return kubectl(['apply', '--server-side', '-f', '-'], JSON.stringify({ apiVersion: 'v1', kind: 'List', items }))
  }
  /** Waits until each object is ready, or is an S3Mount whose only fault is one of `excuses`. */
  const settled = (excuses) =>
    eventually(async () => {
      const { items } = JSON.parse(await kubectl(['get', 's3mounts,cep,deployments', '-A', selector, '-o', 'json']))
      const waiting = items.filter(({ status }) => {
        const ready = status.conditions?.find(({ type }) => type === 'Ready')
        return !(status.readyReplicas === 1 || ready?.status === 'True' || excuses.includes(ready?.reason))
      })
      expect(waiting.map(({ kind, metadata, status }) => [kind, metadata.namespace, status])).toEqual([])
    }, 240_000)

  onTestFinished(async () => {
    await scanCluster().finally(() => kubectl(['delete', 'deployments,cep,namespaces', '-A', selector, '--wait=false']))
    // Later tests replace the agent, and kubelet needs it to release these pods.
    await eventually(async () => expect(await kubectl(['get', 'pods', '-A', '--no-headers'])).not.toContain(run))
  })
  await applyEverywhere(({ tenant }) => ({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: tenant.namespace } }))
  // Each step has had its whole effect before the next, or the order would not matter.
  for (const step of [0, 1, 2, 3]) {
    await applyEverywhere(({ steps }) => steps[step])
    await settled(step < 3 ? ['SecretNotFound'] : [])
  }

  for (const { tenant } of cases) {
    await tenant.exec('deployment/job', 'echo x > /mnt/data/written')
    expect(await bucket.encryption(`${tenant.namespace}/written`), tenant.namespace).toEqual(encryption)
  }
})

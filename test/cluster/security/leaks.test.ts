// @module-tag exclusive
import { expect } from 'vitest'
import { readerKeys } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { leaksInLogs, leaksInObjects, leaksInProcesses, scanCluster } from '../support/leaks.ts'
import { container, test } from '../support/tenant.ts'

test('the scan finds a planted key or token in every kind of place', async ({ tenant }) => {
  const key = readerKeys.AWS_SECRET_ACCESS_KEY
  const token = await tenant.kubectl('create', 'token', 'default')
  const involvedObject = { kind: 'Pod', namespace: tenant.namespace, name: 'careless' }
  const talkative = container('main', `echo ${key}; sleep infinity & wait`, { env: [{ name: 'TOKEN', value: token }] })
  try {
    await tenant.apply(
      { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'careless' }, data: { key: btoa(key) } },
      { apiVersion: 'v1', kind: 'Event', metadata: { name: 'careless' }, involvedObject, message: token },
    )
    await tenant.pod('careless', { labels: {}, containers: [talkative] })

    const objects = await leaksInObjects(tenant.namespace)
    expect(objects.toSorted()).toEqual(['ConfigMap careless', 'Event careless', 'Pod careless'])
    await eventually(async () => expect(await leaksInLogs(tenant.namespace)).toHaveLength(1))
    const processes = (await leaksInProcesses()).join()
    expect(processes).toContain('/cmdline')
    expect(processes).toContain('/environ')
    await expect(scanCluster()).rejects.toThrow('found a secret')
  } finally {
    await tenant.kubectl('delete', '--ignore-not-found', 'configmap,event,pod', 'careless')
  }
})

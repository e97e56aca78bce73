import { expect, test, vi } from 'vitest'
import { clusterConfig } from '../../test/support/objects.ts'
import { SmallCluster } from '../../test/support/small-cluster.ts'

const allowing = (...buckets) => ({
  config: { ...clusterConfig, trust: { ...clusterConfig.trust, allowedBuckets: [{ namespaces: ['ns'], buckets }] } },
})

test.for([{ type: 'Secret', secretRef: { name: 'aws' } }, { type: 'ServiceAccount' }])(
  'with %j, a bucket that is not allowed gets no request, and narrowing the list withdraws a mount',
  async (auth) => {
    const cluster = new SmallCluster()
    const asked = vi.spyOn(cluster.s3.buckets, 'has')
    await cluster.newLeader(allowing('old'))
    await cluster.writeSecret('writer')
    await cluster.apply({ auth })
    expect(await cluster.startPod('p')).toBe('old')

    await cluster.apply({ source: 's3://new' })
    expect(cluster.ready).toEqual({
      state: 'False NotAllowed',
      message: expect.stringMatching(/^namespace ns may not mount bucket new\. .* Pods keep/),
    })
    expect(cluster.bucketOf('p')).toBe('old')
    expect(new Set(asked.mock.calls.flat())).toEqual(new Set(['old']))

    await cluster.apply({ source: 's3://old' })
    await cluster.newLeader(allowing('new'))
    expect([cluster.ready.state, cluster.tables.p]).toEqual(['False NotAllowed', []])

    await cluster.newLeader(allowing('*'))
    expect([cluster.ready.state, cluster.bucketOf('p')]).toEqual(['True Mounted', 'old'])
  },
)

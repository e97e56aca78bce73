import { expect, test } from 'vitest'
import { clusterConfig, silentLog } from '../../test/support/objects.ts'
import { SmallCluster } from '../../test/support/small-cluster.ts'
import { KubeError } from '../kube/client.ts'
import { findNodeRegion } from './node-region.ts'

const node = (providerID, region) => ({
  metadata: { labels: { 'topology.kubernetes.io/region': region } },
  spec: { providerID },
})
const ec2 = (region) => node(`aws:///${region}a/i-0123`, region)

function found(...answers) {
  const get = async () => {
    const answer = answers.shift()
    if (answer instanceof Error) throw answer
    return { items: answer }
  }
  return findNodeRegion({ get }, silentLog, new AbortController().signal)
}

test.for([
  [[ec2('us-gov-west-1')], 'us-gov-west-1'],
  [[ec2('us-west-2'), ec2('eu-west-1'), ec2('eu-west-1')], 'eu-west-1'],
  [[node(undefined, 'my-rack-1'), node('eks-hybrid:///x', 'my-rack-1'), ec2('eu-west-1')], 'eu-west-1'],
  [[node('gce://project/europe-west1-b/n', 'europe-west1')], undefined],
  [[node('ocid1.instance', 'us-ashburn-1')], undefined],
  [[ec2('example.com')], undefined],
  [[], undefined],
])('the nodes %j are in %s', async ([nodes, region]) => {
  expect(await found(nodes)).toBe(region)
})

test('an outage is waited out, and a refusal is not', async () => {
  expect(await found(new KubeError(503, 'away'), [ec2('eu-west-1')])).toBe('eu-west-1')
  expect(await found(new KubeError(403, 'forbidden'), [ec2('eu-west-1')])).toBeUndefined()
})

const IN_IRELAND = {
  aws: { ...clusterConfig.aws, nodeRegion: 'eu-west-1' },
  trust: { ...clusterConfig.trust, allowedEndpoints: ['https://own.example.com'] },
}
const ROLES = [
  { type: 'Secret', secretRef: { name: 'aws' }, assumeRole: { roleArn: 'writer' } },
  { type: 'ServiceAccount' },
]

async function running(spec, config) {
  const cluster = new SmallCluster()
  await cluster.newLeader({ config })
  await cluster.writeSecret('writer')
  await cluster.apply(spec)
  await cluster.startPod('p')
  await cluster.pass()
  return cluster
}

test.for(ROLES)("with %j, the controller and the agent start in the nodes' region", async (auth) => {
  const { tables, sessions } = await running({ auth }, IN_IRELAND)
  expect(tables.p[0].settings.region).toBe('eu-west-1')
  expect(new Set(sessions.map(({ nodeRegion }) => nodeRegion))).toEqual(new Set(['eu-west-1']))
})

test("another store is not asked in the nodes' region", async () => {
  const { tables } = await running({ auth: ROLES[0], endpoint: 'https://own.example.com' }, IN_IRELAND)
  expect(tables.p[0].settings.region).toBe('us-east-1')
})

test.for(ROLES)('with %j, a mount that was applied before the region was known stays as it is', async (auth) => {
  const cluster = await running({ auth }, clusterConfig)
  const state = () => structuredClone([cluster.mount.status, cluster.tables.p])
  const before = state()
  await cluster.newLeader({ config: IN_IRELAND })
  expect(cluster.tables.p).toEqual(before[1])
  await cluster.pass(3_600_000)
  expect(state()).toEqual(before)
})

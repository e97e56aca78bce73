// @module-tag exclusive
// @module-tag full
// The installation that EKS needs with Fargate pods and an overlay network.
import { expect, onTestFinished } from 'vitest'
import { parse } from 'yaml'
import { attempt } from '../../support/command.ts'
import { kubectl, system } from '../support/kubectl.ts'
import { upgradeRelease } from '../support/release.ts'
import { test } from '../support/tenant.ts'

const COMPUTE_TYPE = 'eks.amazonaws.com/compute-type'
const FARGATE = {
  apiVersion: 'v1',
  kind: 'Node',
  metadata: { name: 'fargate-ip-10-0-0-1', labels: { 'kubernetes.io/os': 'linux', [COMPUTE_TYPE]: 'fargate' } },
  spec: { taints: [{ key: COMPUTE_TYPE, value: 'fargate', effect: 'NoSchedule' }] },
}

const ourPods = async () => JSON.parse(await system('get', 'pods', '-o', 'json')).items

test(
  "beside a Fargate node and on the node's network, upgrades finish and pods get mounts",
  { timeout: 900_000 },
  async ({ tenant }) => {
    await kubectl(['apply', '-f', '-'], JSON.stringify(FARGATE))
    onTestFinished(() => kubectl(['delete', `node/${FARGATE.metadata.name}`]))
    const preflight = await attempt(['kubectl', 's3mount', 'doctor', '--preflight'])
    expect(preflight).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(`${FARGATE.metadata.name} cannot have mounts`),
    })

    const onHost = { hostNetwork: true }
    const controller = { ...onHost, replicas: 1, ports: { webhook: 9543, plans: 9544 } }
    const restore = await upgradeRelease({ ...parse(preflight.stdout), controller, agent: onHost, mounter: onHost })
    onTestFinished(restore, 600_000)
    const first = await ourPods()
    expect(first.map(({ spec, status }) => [spec.hostNetwork, status.phase])).toEqual(
      Array.from({ length: 3 }, () => [true, 'Running']),
    )
    const leader = await system('get', 'lease/s3mount-controller', '-o', 'jsonpath={.spec.holderIdentity}')
    expect(first.map(({ metadata }) => metadata.name)).toContain(leader)
    await Promise.all([tenant.mount('data'), tenant.pod('before')])
    await tenant.sees('before', 'cat /mnt/data/hello.txt', 'hello')

    await upgradeRelease({ commonLabels: { team: 'data' } })
    expect((await ourPods()).map(({ metadata }) => metadata.labels.team)).toEqual(['data', 'data', 'data'])
    await tenant.pod('after')
    for (const pod of ['before', 'after']) {
      await tenant.sees(pod, `echo new | dd of=/mnt/data/${pod} && cat /mnt/data/${pod}`, 'new')
      expect(await tenant.bucket.read(pod)).toBe('new\n')
    }
  },
)

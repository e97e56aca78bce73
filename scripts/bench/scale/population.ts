import pLimit from 'p-limit'
import { API_VERSION, CLUSTER_LABEL } from '../../../src/api/names.ts'
import type { KubeObject } from '../../../src/api/object.ts'
import type { Kube } from '../../../src/kube/client.ts'
import { pathOf } from '../../../src/kube/paths.ts'
import type { StoreEnv } from '../../store/env.ts'

export const BUCKET = 'scale'
export const NAMESPACES = Array.from({ length: 10 }, (_, n) => `tenant-${n}`)
const PODS_PER_TEAM = 50

export interface Size {
  mounts: number
  pods: number
  nodes: number
}

export async function forEach(count: number, work: (index: number) => Promise<unknown>): Promise<void> {
  await pLimit(16).map(Array.from({ length: count }).keys(), work)
}

export function mountManifest(name: string, team?: number): object {
  const podSelector = team === undefined ? undefined : { matchLabels: { team: `t${team}` } }
  const spec = { source: `s3://${BUCKET}/${name}`, auth: { type: 'Secret', secretRef: { name: 'aws' } }, podSelector }
  return { apiVersion: API_VERSION, kind: 'S3Mount', metadata: { name }, spec }
}

export function podManifest(name: string, team: number, nodeName: string): object {
  const container = {
    name: 'main',
    image: 'app',
    env: [{ name: 'MODE', value: 'batch' }],
    resources: { requests: { cpu: '1' } },
  }
  const labels = { [CLUSTER_LABEL]: 'etl', team: `t${team}`, app: 'report', 'pod-template-hash': '5d41402abc' }
  return { metadata: { name, labels }, spec: { nodeName, containers: [container] } }
}

/** In each namespace, one mount is for all pods, and each of the others for a team of 50. A policy covers all. */
export async function populate(kube: Kube, store: StoreEnv, size: Size): Promise<void> {
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = store
  const policy = { apiVersion: API_VERSION, kind: 'ClusterEncryptionPolicy', metadata: { name: 'all' } }
  await kube.create(pathOf('clusterencryptionpolicies'), { ...policy, spec: { encryption: { type: 'SSE-S3' } } })
  for (const namespace of NAMESPACES) {
    await kube.create(pathOf('namespaces'), { metadata: { name: namespace } })
    await kube.create(pathOf('serviceaccounts', { namespace }), { metadata: { name: 'default' } })
    await kube.create(pathOf('secrets', { namespace }), {
      metadata: { name: 'aws' },
      stringData: { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY },
    })
  }
  const teams = Math.ceil(size.pods / NAMESPACES.length / PODS_PER_TEAM)
  const place = (index: number): { namespace: string; nth: number } => ({
    namespace: NAMESPACES[index % NAMESPACES.length] ?? '',
    nth: Math.floor(index / NAMESPACES.length),
  })
  await forEach(size.mounts, (index) => {
    const { namespace, nth } = place(index)
    return kube.create(pathOf('s3mounts', { namespace }), mountManifest(`m${nth}`, nth === 0 ? undefined : nth % teams))
  })
  await forEach(size.pods, async (index) => {
    const { namespace, nth } = place(index)
    // Every namespace and every team is spread over all the nodes.
    const manifest = podManifest(`p${nth}`, Math.floor(nth / PODS_PER_TEAM), `node-${nth % size.nodes}`)
    const { metadata } = await kube.create<KubeObject>(pathOf('pods', { namespace }), manifest)
    await kube.patch(`${pathOf('pods', metadata)}/status`, 'merge-patch', { status: { phase: 'Running' } })
  })
}

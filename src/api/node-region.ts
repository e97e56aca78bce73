import type { V1Node } from '@kubernetes/client-node'

export const REGION_LABEL = 'topology.kubernetes.io/region'
// It becomes part of a host name, and a kubelet can label its own node.
const REGION = /^[a-z]{2,4}(-[a-z]+)+-\d+$/

/** The region of each node that is AWS's. On other clouds, the label names a region of theirs. */
export function awsRegionsOf(nodes: V1Node[]): string[] {
  return nodes
    .filter(({ spec }) => spec?.providerID?.startsWith('aws://'))
    .map(({ metadata }) => metadata?.labels?.[REGION_LABEL] ?? '')
    .filter((region) => REGION.test(region))
}

import type { V1Node } from '@kubernetes/client-node'
import { orNone, type Cluster } from './cluster.ts'

export const COMPUTE_TYPE = 'eks.amazonaws.com/compute-type'
export const ARCHITECTURES = ['amd64', 'arm64']

const NAMED = 3

export const labelOf = (node: V1Node, key: string): string | undefined => node.metadata?.labels?.[key]

export const isFargate = (node: V1Node): boolean => labelOf(node, COMPUTE_TYPE) === 'fargate'
export const isHybrid = (node: V1Node): boolean => labelOf(node, COMPUTE_TYPE) === 'hybrid'
export const isVirtual = (node: V1Node): boolean => labelOf(node, 'type') === 'virtual-kubelet'
export const isLinux = (node: V1Node): boolean => labelOf(node, 'kubernetes.io/os') === 'linux'
export const architectureOf = (node: V1Node): string =>
  labelOf(node, 'kubernetes.io/arch') ?? node.status?.nodeInfo?.architecture ?? 'unknown'

/** The chart's DaemonSets choose these nodes by default. */
export const isChosen = (node: V1Node): boolean => isLinux(node) && !isFargate(node) && !isVirtual(node)
export const hasImage = (node: V1Node): boolean => ARCHITECTURES.includes(architectureOf(node))

/** The nodes on which the chart's pods can run. */
export const hostsOf = ({ nodes }: Cluster): V1Node[] =>
  orNone(nodes).filter((node) => isChosen(node) && hasImage(node))

/** As in "node a", or "5 nodes (a, b, c, …)". */
export function named(nodes: V1Node[]): string {
  const names = nodes.slice(0, NAMED).map(({ metadata }) => metadata?.name)
  if (nodes.length === 1) return `node ${names[0]}`
  return `${nodes.length} nodes (${names.join(', ')}${nodes.length > NAMED ? ', …' : ''})`
}

/** False for a version that cannot be read. */
export function isOlder(version: string | undefined, [major, minor]: readonly [number, number]): boolean {
  const [, first, second] = /^v?(\d+)\.(\d+)/.exec(version ?? '') ?? []
  return Number(first) < major || (Number(first) === major && Number(second) < minor)
}

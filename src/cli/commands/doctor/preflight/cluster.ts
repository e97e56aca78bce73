import type { V1APIGroupList, V1DaemonSet, V1Namespace, V1Node, V1RuntimeClass } from '@kubernetes/client-node'
import { getIfExists, hasCode, KubeError, type Kube } from '../../../../kube/client.ts'
import { pathOf } from '../../../../kube/paths.ts'
import { causeOf } from '../../../errors.ts'
import { list } from '../../../session.ts'

/** Stands for what the caller may not read, or the API server did not send. */
export class Unread {
  readonly cause: string

  constructor(cause: string) {
    this.cause = cause
  }
}

/** What admission says to a pod like the mounter. */
export interface Trial {
  namespace: string
  refusal?: string
}

/** All that the preflight knows of a cluster. */
export interface Cluster {
  /** As in v1.33.1-eks-595af52. */
  version: string
  /** Where the chart is to be installed. */
  namespace: string
  groups: string[] | Unread
  nodes: V1Node[] | Unread
  daemonSets: V1DaemonSet[] | Unread
  runtimeClasses: V1RuntimeClass[] | Unread
  trial: Trial | Unread
}

export const orNone = <T>(items: T[] | Unread): T[] => (items instanceof Unread ? [] : items)

const unread = (error: unknown): Unread => new Unread(causeOf(error))

export async function readCluster(kube: Kube, namespace: string): Promise<Cluster> {
  // An unreachable cluster is one error, not one for each check.
  const { gitVersion: version } = await kube.get<{ gitVersion: string }>('/version')
  const [groups, nodes, daemonSets, runtimeClasses, trial] = await Promise.all([
    kube.get<V1APIGroupList>('/apis').then((answer) => answer.groups.map(({ name }) => name), unread),
    list<V1Node>(kube, 'nodes').catch(unread),
    list<V1DaemonSet>(kube, 'daemonsets').catch(unread),
    list<V1RuntimeClass>(kube, 'runtimeclasses').catch(unread),
    tryMounter(kube, namespace).catch(unread),
  ])
  return { version, namespace, groups, nodes, daemonSets, runtimeClasses, trial }
}

const LIKE_THE_MOUNTER = {
  metadata: { generateName: 's3mount-preflight-' },
  spec: {
    hostPID: true,
    containers: [{ name: 'mounter', image: 's3mount', securityContext: { privileged: true } }],
    volumes: [{ name: 'pods', hostPath: { path: '/var/lib/kubelet/pods' } }],
  },
}

/**
 * A dry run, since neither Pod Security's defaults nor a provider's rules can be read. Where the namespace is yet to be
 * made, `default` stands in for it, unless its own label would decide the answer.
 */
async function tryMounter(kube: Kube, wanted: string): Promise<Trial | Unread> {
  const read = (name: string): Promise<V1Namespace | undefined> => getIfExists(kube, pathOf('namespaces', { name }))
  const namespace = (await read(wanted)) ? wanted : 'default'
  if (namespace !== wanted && (await read(namespace))?.metadata?.labels?.['pod-security.kubernetes.io/enforce']) {
    return new Unread(`namespace ${wanted} does not exist yet, and default has a Pod Security level of its own`)
  }
  try {
    await kube.create(`${pathOf('pods', { namespace })}?dryRun=All`, LIKE_THE_MOUNTER)
    return { namespace }
  } catch (error) {
    const lacksRight = hasCode(error, 403) && causeOf(error).includes('cannot create resource')
    if (lacksRight || !(error instanceof KubeError) || error.code >= 500) throw error
    return { namespace, refusal: causeOf(error) }
  }
}

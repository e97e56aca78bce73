import type { V1APIGroupList, V1DaemonSet, V1Namespace, V1Node, V1RuntimeClass } from '@kubernetes/client-node'
import { getIfExists, hasCode, KubeError, type Kube } from '../../../../kube/client.ts'
import { pathOf } from '../../../../kube/paths.ts'
import { causeOf } from '../../../errors.ts'
import { list } from '../../../kube-context.ts'
import { mayCreatePods } from '../../../tool-pod/pod.ts'

/** Stands for what the caller may not read, or the API server did not send. */
export class Unreadable {
  readonly cause: string

  constructor(cause: string) {
    this.cause = cause
  }
}

/** The result of a dry run of a pod like the mounter. */
export interface AdmissionResult {
  namespace: string
  refusal?: string
}

/** All that the preflight knows of a cluster. */
export interface Cluster {
  /** As in v1.33.1-eks-595af52. */
  version: string
  /** Where the chart is to be installed. */
  namespace: string
  groups: string[] | Unreadable
  nodes: V1Node[] | Unreadable
  daemonSets: V1DaemonSet[] | Unreadable
  runtimeClasses: V1RuntimeClass[] | Unreadable
  dryRun: AdmissionResult | Unreadable
}

export const orNone = <T>(items: T[] | Unreadable): T[] => (items instanceof Unreadable ? [] : items)

const unreadable = (error: unknown): Unreadable => new Unreadable(causeOf(error))

export async function readCluster(kube: Kube, namespace: string): Promise<Cluster> {
  // An unreachable cluster is one error, not one for each check.
  const { gitVersion: version } = await kube.get<{ gitVersion: string }>('/version')
  const [groups, nodes, daemonSets, runtimeClasses, dryRun] = await Promise.all([
    kube.get<V1APIGroupList>('/apis').then((answer) => answer.groups.map(({ name }) => name), unreadable),
    list<V1Node>(kube, 'nodes').catch(unreadable),
    list<V1DaemonSet>(kube, 'daemonsets').catch(unreadable),
    list<V1RuntimeClass>(kube, 'runtimeclasses').catch(unreadable),
    tryMounter(kube, namespace).catch(unreadable),
  ])
  return { version, namespace, groups, nodes, daemonSets, runtimeClasses, dryRun }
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
async function tryMounter(kube: Kube, wanted: string): Promise<AdmissionResult | Unreadable> {
  const read = (name: string): Promise<V1Namespace | undefined> => getIfExists(kube, pathOf('namespaces', { name }))
  const namespace = (await read(wanted)) ? wanted : 'default'
  if (namespace !== wanted && (await read(namespace))?.metadata?.labels?.['pod-security.kubernetes.io/enforce']) {
    return new Unreadable(`namespace ${wanted} does not exist yet, and default has a Pod Security level of its own`)
  }
  try {
    await kube.create(`${pathOf('pods', { namespace })}?dryRun=All`, LIKE_THE_MOUNTER)
    return { namespace }
  } catch (error) {
    const lacksRight = hasCode(error, 403) && !(await mayCreatePods({ kube, namespace }))
    if (lacksRight || !(error instanceof KubeError) || error.code >= 500) throw error
    return { namespace, refusal: causeOf(error) }
  }
}

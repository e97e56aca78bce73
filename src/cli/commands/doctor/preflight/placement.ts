// Where the chart's pods can run, and where the API server can reach the controller.
import type { V1Node, V1NodeSelectorRequirement, V1Taint } from '@kubernetes/client-node'
import { unknown, type Check, type PreflightDiagnosis } from './check.ts'
import { orNone, Unreadable, type Cluster } from './cluster.ts'
import { ARCHITECTURES, COMPUTE_TYPE, hasImage, hostsOf, isChosen, isHybrid } from './nodes.ts'
import { isAutoMode, isEks } from './platforms.ts'

const OTHER_NETWORKS = /^(calico-node|cilium|canal|kube-flannel(-ds)?|weave-net|antrea-agent|kube-router)$/

/** These come and go with a node's state. */
const PASSING_TAINTS = /^node\.(cloudprovider\.)?kubernetes\.io\/|^karpenter\.sh\/|ClusterAutoscaler$|not-ready$/

const taintsOf = ({ spec }: V1Node): V1Taint[] =>
  (spec?.taints ?? []).filter(({ key, effect }) => effect !== 'PreferNoSchedule' && !PASSING_TAINTS.test(key))

const affinityOf = (matchExpressions: V1NodeSelectorRequirement[]): object => ({
  affinity: {
    nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: [{ matchExpressions }] } },
  },
})

/** Why EKS's API server, which knows only the VPC, may not reach pods. */
function overlayOf(cluster: Cluster, candidates: V1Node[]): string | undefined {
  if (candidates.some(isHybrid)) return 'all nodes are hybrid'
  if (!isEks(cluster) || isAutoMode(cluster)) return undefined
  const running = orNone(cluster.daemonSets).flatMap(({ metadata, status }) =>
    status?.desiredNumberScheduled ? (metadata?.name ?? []) : [],
  )
  // Beside the VPC's own plugin, the others only enforce policies, or serve hybrid nodes.
  const other = running.includes('aws-node') ? undefined : running.find((name) => OTHER_NETWORKS.test(name))
  return other && `pods get their addresses from ${other}`
}

export const placement: Check = (cluster) => {
  const diagnoses: PreflightDiagnosis[] = []
  const need = (message: string, values: PreflightDiagnosis['values']): void =>
    void diagnoses.push({ state: 'ok', message, values })
  const hosts = hostsOf(cluster)
  const inCloud = hosts.filter((node) => !isHybrid(node))
  const candidates = inCloud.length > 0 ? inCloud : hosts

  const required: V1NodeSelectorRequirement[] = []
  if (!orNone(cluster.nodes).filter(isChosen).every(hasImage)) {
    required.push({ key: 'kubernetes.io/arch', operator: 'In', values: ARCHITECTURES })
    const affinity = affinityOf([...required])
    need("the chart's pods must keep to amd64 and arm64", { nodes: affinity, controller: affinity })
  }
  if (candidates.length < hosts.length) {
    required.push({ key: COMPUTE_TYPE, operator: 'NotIn', values: ['hybrid'] })
    need('the controller must keep off hybrid nodes, whose pods the API server may not reach', {
      controller: affinityOf(required),
    })
  }

  const [tolerated = []] = candidates.map(taintsOf).toSorted((a, b) => a.length - b.length)
  if (tolerated.length > 0) {
    const tolerations = tolerated.map(({ key, effect }) => ({ key, operator: 'Exists', effect }))
    need(`every node has a taint, so the controller must tolerate ${tolerated.map(({ key }) => key).join(' and ')}`, {
      controller: { tolerations },
    })
  }

  const overlay = overlayOf(cluster, candidates)
  if (overlay) {
    need(`${overlay}, so the API server may reach the controller only on the node's network`, {
      controller: { hostNetwork: true },
    })
    const isTolerated = (taint: V1Taint): boolean =>
      tolerated.some(({ key, effect }) => key === taint.key && effect === taint.effect)
    if (candidates.filter((node) => taintsOf(node).every(isTolerated)).length === 1) {
      need('one node has room for one controller on its network', { controller: { replicas: 1 } })
    }
  } else if (isEks(cluster) && cluster.daemonSets instanceof Unreadable) {
    diagnoses.push(unknown('whether the API server can reach pods', cluster.daemonSets))
  }
  return diagnoses
}

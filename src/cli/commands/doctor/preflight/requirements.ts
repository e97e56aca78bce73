// What s3mount needs of any cluster.
import type { V1Node, V1NodeSystemInfo } from '@kubernetes/client-node'
import { Unread } from './cluster.ts'
import { unknown, type Check, type Finding } from './finding.ts'
import { architectureOf, hasImage, isFargate, isLinux, isOlder, isVirtual, named } from './nodes.ts'

const KUBERNETES = [1, 30] as const
const LINUX = [5, 8] as const

export const version: Check = (cluster) =>
  isOlder(cluster.version, KUBERNETES)
    ? [
        {
          state: 'failed',
          message: `Kubernetes is ${cluster.version}, and the chart needs ${KUBERNETES.join('.')} or later`,
          remedy: 'Upgrade the cluster.',
        },
      ]
    : [{ state: 'ok', message: `Kubernetes is ${cluster.version}` }]

const ELSEWHERE = 'Keep labelled pods on other nodes.'

/** Why a node cannot serve mounts. The first that applies is given. */
const OBSTACLES: { applies: (node: V1Node) => boolean; cause: string; remedy: string }[] = [
  {
    applies: isFargate,
    cause: 'Fargate runs no DaemonSet',
    remedy: 'See that no Fargate profile selects a labelled pod.',
  },
  { applies: isVirtual, cause: 'a virtual node runs no DaemonSet', remedy: ELSEWHERE },
  { applies: (node) => !isLinux(node), cause: 'only Linux is supported', remedy: ELSEWHERE },
  { applies: (node) => !hasImage(node), cause: 'the image is for amd64 and arm64', remedy: ELSEWHERE },
  {
    applies: (node) => isOlder(node.status?.nodeInfo?.kernelVersion, LINUX),
    cause: `the kernel is older than ${LINUX.join('.')}`,
    remedy: 'Move to a newer node image, or keep labelled pods on other nodes.',
  },
  {
    applies: (node) => isOlder(node.status?.nodeInfo?.kubeletVersion, KUBERNETES),
    cause: `kubelet is older than ${KUBERNETES.join('.')}`,
    remedy: 'Upgrade kubelet, or keep labelled pods on other nodes.',
  },
]

function describe(able: V1Node[]): string {
  const distinct = (read: (node: V1Node) => string | undefined): string =>
    [...new Set(able.map((node) => read(node) || 'unknown'))].join(', ')
  const info = (key: keyof V1NodeSystemInfo & `${string}Version`): string =>
    distinct((node) => node.status?.nodeInfo?.[key])
  return `${distinct(architectureOf)}; Linux ${info('kernelVersion')}; ${info('containerRuntimeVersion')}`
}

export const nodes: Check = ({ nodes: all }) => {
  if (all instanceof Unread) return [unknown('which nodes can have mounts', all)]
  if (all.length === 0) {
    return [{ state: 'unknown', message: 'the cluster has no node yet', remedy: 'Run this again once it has one.' }]
  }
  const byObstacle = Map.groupBy(all, (node) => OBSTACLES.find(({ applies }) => applies(node)))
  const able = byObstacle.get(undefined) ?? []
  const summary: Finding =
    able.length > 0
      ? { state: 'ok', message: `${able.length} of ${all.length} can have mounts (${describe(able)})` }
      : {
          state: 'failed',
          message: `0 of ${all.length} can have mounts`,
          remedy: `Add ordinary nodes with Linux ${LINUX.join('.')} or later.`,
        }
  const warnings = OBSTACLES.flatMap((obstacle): Finding[] => {
    const hindered = byObstacle.get(obstacle)
    const { cause, remedy } = obstacle
    return hindered ? [{ state: 'warning', message: `${named(hindered)} cannot have mounts: ${cause}`, remedy }] : []
  })
  return [summary, ...warnings]
}

export const admission: Check = ({ trial, namespace }) => {
  if (trial instanceof Unread) return [unknown('whether privileged pods are admitted', trial)]
  const where = `namespace ${trial.namespace}${trial.namespace === namespace ? '' : ` (in place of ${namespace}, which does not exist yet)`}`
  if (!trial.refusal) return [{ state: 'ok', message: `${where} admits a privileged pod` }]
  const level = /violates PodSecurity "([^"]+)"/.exec(trial.refusal)?.[1]
  if (level) {
    const create = trial.namespace === namespace ? '' : `kubectl create namespace ${namespace} && `
    const remedy = `${create}kubectl label --overwrite namespace ${namespace} pod-security.kubernetes.io/enforce=privileged`
    return [
      { state: 'failed', message: `${where} enforces Pod Security ${level}, and the mounter is privileged`, remedy },
    ]
  }
  // The rule may be about something in which the real pod differs, such as its image or its resources.
  const remedy = `See that the rule lets the chart's pods into ${namespace}. The mounter is privileged, and has host paths.`
  return [{ state: 'warning', message: `${where} refuses a pod like the mounter: ${trial.refusal}`, remedy }]
}

const SANDBOXES = [
  { handler: /kata/, effect: 'Kata shows a mount as an empty directory' },
  { handler: /runsc|gvisor/, effect: 'gVisor makes a mount read-only' },
]

export const runtimes: Check = ({ runtimeClasses }) => {
  if (runtimeClasses instanceof Unread) return [unknown('whether pods run in sandboxes', runtimeClasses)]
  const warnings = SANDBOXES.flatMap(({ handler, effect }): Finding[] => {
    const names = runtimeClasses.filter((one) => handler.test(one.handler)).map(({ metadata }) => metadata?.name)
    const remedy = `Give no labelled pod the runtimeClassName ${names.join(' or ')}.`
    return names.length > 0 ? [{ state: 'warning', message: effect, remedy }] : []
  })
  return warnings.length > 0 ? warnings : [{ state: 'ok', message: 'no RuntimeClass is for Kata or gVisor' }]
}

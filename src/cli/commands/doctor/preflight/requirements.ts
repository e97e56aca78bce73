// What s3mount needs of any cluster.
import type { V1Node, V1NodeSystemInfo } from '@kubernetes/client-node'
import { SANDBOXES } from '../../../../webhook/warnings.ts'
import { failed, ok, warning } from '../report.ts'
import { unknown, type Check, type PreflightDiagnosis } from './check.ts'
import { Unreadable } from './cluster.ts'
import { architectureOf, hasImage, isFargate, isLinux, isOlder, isVirtual, named } from './nodes.ts'

const KUBERNETES = [1, 30] as const
const LINUX = [5, 8] as const

export const version: Check = (cluster) =>
  isOlder(cluster.version, KUBERNETES)
    ? failed(
        `Kubernetes is ${cluster.version}, and the chart needs ${KUBERNETES.join('.')} or later`,
        'Upgrade the cluster.',
      )
    : ok(`Kubernetes is ${cluster.version}`)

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
  if (all instanceof Unreadable) return [unknown('which nodes can have mounts', all)]
  if (all.length === 0) {
    return [{ state: 'unknown', message: 'the cluster has no node yet', remedy: 'Run this again once it has one.' }]
  }
  const obstacleOf = (node: V1Node) => OBSTACLES.find(({ applies }) => applies(node))
  const able = all.filter((node) => !obstacleOf(node))
  const summary: PreflightDiagnosis =
    able.length > 0
      ? { state: 'ok', message: `${able.length} of ${all.length} can have mounts (${describe(able)})` }
      : {
          state: 'failed',
          message: `0 of ${all.length} can have mounts`,
          remedy: `Add ordinary nodes with Linux ${LINUX.join('.')} or later.`,
        }
  const warnings = OBSTACLES.flatMap((obstacle): PreflightDiagnosis[] => {
    const hindered = all.filter((node) => obstacleOf(node) === obstacle)
    const { cause, remedy } = obstacle
    return hindered.length > 0 ? warning(`${named(hindered)} cannot have mounts: ${cause}`, remedy) : []
  })
  return [summary, ...warnings]
}

export const admission: Check = ({ dryRun, namespace }) => {
  if (dryRun instanceof Unreadable) return [unknown('whether privileged pods are admitted', dryRun)]
  const where = `namespace ${dryRun.namespace}${dryRun.namespace === namespace ? '' : ` (in place of ${namespace}, which does not exist yet)`}`
  if (!dryRun.refusal) return ok(`${where} admits a privileged pod`)
  const level = /violates PodSecurity "([^"]+)"/.exec(dryRun.refusal)?.[1]
  if (level) {
    const create = dryRun.namespace === namespace ? '' : `kubectl create namespace ${namespace} && `
    const remedy = `${create}kubectl label --overwrite namespace ${namespace} pod-security.kubernetes.io/enforce=privileged`
    return failed(`${where} enforces Pod Security ${level}, and the mounter is privileged`, remedy)
  }
  // The rule may be about something in which the real pod differs, such as its image or its resources.
  const remedy = `See that the rule lets the chart's pods into ${namespace}. The mounter is privileged, and has host paths.`
  return warning(`${where} refuses a pod like the mounter: ${dryRun.refusal}`, remedy)
}

export const runtimes: Check = ({ runtimeClasses }) => {
  if (runtimeClasses instanceof Unreadable) return [unknown('whether pods run in sandboxes', runtimeClasses)]
  const warnings = SANDBOXES.flatMap(({ pattern, summary }): PreflightDiagnosis[] => {
    const names = runtimeClasses.filter((one) => pattern.test(one.handler)).map(({ metadata }) => metadata?.name)
    const remedy = `Give no labelled pod the runtimeClassName ${names.join(' or ')}.`
    return names.length > 0 ? warning(summary, remedy) : []
  })
  return warnings.length > 0 ? warnings : ok('no RuntimeClass is for Kata or gVisor')
}

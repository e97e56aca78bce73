import { CLUSTER_LABEL } from '../../../api/names.ts'
import type { RawPod } from '../../../api/pod.ts'
import { selects, type Labels, type Selector } from '../../../api/selector.ts'
import { pathOf, type Resource } from '../../../kube/paths.ts'
import { summarisePod } from '../../../plan/pod/summary.ts'
import { UserError } from '../../errors.ts'
import { list, type KubeContext } from '../../kube-context.ts'
import { isPodReady } from '../../pods.ts'
import { remark } from '../../terminal.ts'

/** What the argument of `explain` names. */
export type Target =
  | { kind: 'pod'; name: string }
  | { kind: 'workload'; resource: Resource; name: string }
  /** By a name or a path. */
  | { kind: 'mount'; wanted: string }

/** The kinds that `kubectl logs` takes, with their short names. */
const WORKLOADS: [Resource, short?: string][] = [
  ['daemonsets', 'ds'],
  ['deployments', 'deploy'],
  ['jobs'],
  ['replicasets', 'rs'],
  ['replicationcontrollers', 'rc'],
  ['services', 'svc'],
  ['statefulsets', 'sts'],
]
const NAME = /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/i

export function parseTarget(text: string): Target {
  if (/^(\/|dbfs:)/.test(text)) return { kind: 'mount', wanted: text }
  const [name = '', written = 'pod', ...more] = text.split('/').toReversed()
  // As in `deployment.apps/x`, which is what kubectl prints.
  const type = written.toLowerCase().replace(/\..*/, '')
  const is = (plural: string, short?: string): boolean => [plural, plural.slice(0, -1), short].includes(type)
  const [resource] = WORKLOADS.find((names) => is(...names)) ?? []
  if (more.length === 0 && NAME.test(name)) {
    if (is('pods', 'po')) return { kind: 'pod', name }
    if (is('s3mounts', 's3m')) return { kind: 'mount', wanted: name }
    if (resource) return { kind: 'workload', resource, name }
    if (is('cronjobs', 'cj'))
      throw new UserError('a CronJob has no pods of its own. Name one of its Jobs, as job/NAME.')
  }
  throw new UserError(
    'name a pod, a workload such as deploy/NAME or job/NAME, s3mount/NAME, or a path such as /mnt/NAME.',
  )
}

/** The workload's pod that has come furthest, and of those the oldest. */
export async function podOfWorkload(
  { kube, namespace }: KubeContext,
  resource: Resource,
  name: string,
): Promise<RawPod> {
  const { spec } = await kube.get<{ spec: { selector?: object } }>(pathOf(resource, { namespace, name }))
  const named = `${resource.slice(0, -1)}/${name}`
  if (!spec.selector) throw new UserError(`${named} has no selector, and so no pods.`)
  const plain = resource === 'services' || resource === 'replicationcontrollers'
  const selector: Selector = plain ? { matchLabels: spec.selector as Labels } : spec.selector
  const query = Object.entries(selector.matchLabels ?? {}).map(([key, value]) => `${key}=${value}`)
  const pods = (await list<RawPod>(kube, 'pods', namespace, query.join(','))).filter(({ metadata }) =>
    selects(selector, metadata.labels ?? {}),
  )
  const [pod] = pods.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1))
  if (!pod) {
    throw new UserError(
      `${named} has no pods. If those with the label ${CLUSTER_LABEL} are refused, kubectl events -n ${namespace} --types=Warning says why.`,
    )
  }
  remark(`${pods.length > 1 ? `Found ${pods.length} pods, using` : 'Using'} pod/${pod.metadata.name}`)
  return pod
}

function rank(raw: RawPod): string {
  const { node, phase } = summarisePod(raw)
  const lacks = [!node, phase !== 'running', !isPodReady(raw)].map(Number).join('')
  return `${lacks} ${raw.metadata.creationTimestamp} ${raw.metadata.name}`
}

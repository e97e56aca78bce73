import type { V1DaemonSet, V1Deployment, V1Lease, V1Pod } from '@kubernetes/client-node'
import { X509Certificate } from 'node:crypto'
import { findCondition } from '../../../api/conditions.ts'
import { CONTROLLER_NAME } from '../../../api/names.ts'
import { keyOf } from '../../../api/object.ts'
import { decodeCertificates } from '../../../aws/pem.ts'
import type { ClusterEncryptionPolicy } from '../../../api/policy.ts'
import type { S3Mount } from '../../../api/s3mount.ts'
import { WARNING } from '../../../api/warnings.ts'
import { hasCode, KubeError, type Kube } from '../../../kube/client.ts'
import { pathOf } from '../../../kube/paths.ts'
import { isOurVolume } from '../../../plan/pod/volumes.ts'
import { causeOf } from '../../errors.ts'
import type { Installation } from '../../installation.ts'
import { list, type KubeContext } from '../../kube-context.ts'
import { readiness, warningsOf } from '../../mount-status.ts'
import { isPodReady, runningPods } from '../../pods.ts'
import { createToolPod, NotAdmitted } from '../../tool-pod/pod.ts'
import { failed, ok, warning, type Diagnosis } from './report.ts'

const LISTED = 10
const DAY_MS = 86_400_000

/** What each check is given. */
interface DoctorContext extends KubeContext {
  allNamespaces: boolean
  installation: Promise<Installation>
}

type Check = (context: DoctorContext) => Promise<Diagnosis[]>

const logsOf = (namespace: string, what: string): string => `kubectl logs -n ${namespace} ${what}`

/** The faults, or that there are none. */
function faultsOr(faults: Diagnosis[], allWell: string): Diagnosis[] {
  const more: Diagnosis[] =
    faults.length > LISTED ? [{ state: 'warning', message: `and ${faults.length - LISTED} more` }] : []
  return faults.length > 0 ? [...faults.slice(0, LISTED), ...more] : ok(allWell)
}

const controller: Check = async ({ kube, installation }) => {
  const named = { namespace: (await installation).namespace, name: CONTROLLER_NAME }
  const { spec, status } = await kube.get<V1Deployment>(pathOf('deployments', named))
  const ready = status?.readyReplicas ?? 0
  const replicas = `${ready} of ${spec?.replicas} replicas are ready`
  const remedy = `See kubectl describe -n ${named.namespace} deployment/${named.name}, and its logs.`
  if (ready === 0) return failed(`${replicas}: labelled pods are refused, and changes wait`, remedy)
  const leader = (await kube.get<V1Lease>(pathOf('leases', named))).spec?.holderIdentity
  if (!leader || ready < (spec?.replicas ?? 0)) return warning(`${replicas}, and ${leader || 'none'} leads`, remedy)
  return ok(`${replicas}, and ${leader} leads`)
}

const webhook: Check = async (context) => {
  try {
    const pod = await createToolPod(context, {}, '?dryRun=All')
    if (pod.spec?.volumes?.some(isOurVolume)) return ok('a labelled pod gets the volume')
    return failed('a labelled pod would start without mounts', 'Install or upgrade the chart, which has the webhook.')
  } catch (error) {
    if (hasCode(error, 403)) throw error
    if (error instanceof NotAdmitted || hasCode(error, 404)) {
      const remedy = 'Name a namespace that has room for a pod with -n.'
      return [{ state: 'unknown', message: causeOf(error), remedy }]
    }
    return failed(
      causeOf(error),
      "Check that a controller is ready, and that the API server can reach its pods' webhook port, by default 9443. On an overlay network that may take the chart value controller.hostNetwork.",
    )
  }
}

const certificates: Check = async ({ installation }) => {
  const { namespace, caBundle } = await installation
  const remedy = `The controller, or cert-manager if you chose it, sets this. See ${logsOf(namespace, `deployment/${CONTROLLER_NAME}`)}`
  const ends = decodeCertificates(caBundle).map((der) => Date.parse(new X509Certificate(der).validTo))
  if (ends.length === 0) return failed('the webhook has no caBundle', remedy)
  const days = Math.floor((Math.max(...ends) - Date.now()) / DAY_MS)
  if (days < 0) return failed("the webhook's CA has expired", remedy)
  const message = `the webhook's CA is valid for ${days} more days`
  return days < 14 ? warning(message, remedy) : ok(message)
}

async function daemonsOf(
  { kube, installation }: DoctorContext,
  component: string,
): Promise<{ set: V1DaemonSet; pods: V1Pod[] }> {
  const { namespace } = await installation
  const selector = `app.kubernetes.io/name=s3mount,app.kubernetes.io/component=${component}`
  const set = await kube.get<V1DaemonSet>(pathOf('daemonsets', { namespace, name: `s3mount-${component}` }))
  return { set, pods: await list<V1Pod>(kube, 'pods', namespace, selector) }
}

const imageOf = (spec: V1Pod['spec']): string | undefined => spec?.containers[0]?.image

/** Why a pod is not ready, and whether its own readiness endpoint says so. */
async function whyNotReady(kube: Kube, { metadata, spec, status }: V1Pod): Promise<{ cause: string; own: boolean }> {
  const waiting = status?.containerStatuses?.[0]?.state?.waiting?.reason
  if (waiting) return { cause: waiting, own: false }
  const port = spec?.containers[0]?.ports?.find(({ name }) => name === 'health')?.containerPort ?? 8081
  const path = `${pathOf('pods', { namespace: metadata?.namespace, name: `${metadata?.name}:${port}` })}/proxy/readyz`
  const error: unknown = await kube.get(path, { signal: AbortSignal.timeout(3000) }).catch((thrown: unknown) => thrown)
  if (!(error instanceof KubeError) || error.code !== 503) return { cause: status?.phase ?? 'unknown', own: false }
  // A Status is the API server's, which could not reach the pod.
  return { cause: causeOf(error), own: error.answer?.isStatus === false }
}

const daemons =
  (component: string): Check =>
  async (context) => {
    const { set, pods } = await daemonsOf(context, component)
    const { namespace } = await context.installation
    const { desiredNumberScheduled: wanted = 0 } = set.status ?? {}
    if (wanted === 0 || pods.length < wanted) {
      return failed(
        `${pods.length} of ${wanted} nodes have one, and labelled pods cannot start on the others`,
        `Check the chart value nodes, that ${namespace} allows privileged pods, and kubectl describe -n ${namespace} daemonset/s3mount-${component}`,
      )
    }
    const faults = await Promise.all(
      pods.map(async (pod, index): Promise<Diagnosis[]> => {
        const where = `on node ${pod.spec?.nodeName}`
        if (!isPodReady(pod)) {
          const rank = pods.slice(0, index).filter((other) => !isPodReady(other)).length
          const cause = rank < LISTED ? (await whyNotReady(context.kube, pod)).cause : 'not asked'
          return failed(`${where} it is not ready: ${cause}`, `See ${logsOf(namespace, pod.metadata?.name ?? '')}`)
        }
        if (imageOf(pod.spec) === imageOf(set.spec?.template.spec)) return []
        const remedy = `See kubectl rollout status -n ${namespace} daemonset/s3mount-${component}`
        return warning(`${where} it still runs ${imageOf(pod.spec)}`, remedy)
      }),
    )
    return faultsOr(faults.flat(), `${pods.length} of ${wanted} are ready, with ${imageOf(set.spec?.template.spec)}`)
  }

/** A mounter is ready only while it can open /dev/fuse. */
const fuse: Check = async (context) => {
  const { pods } = await daemonsOf(context, 'mounter')
  const faults = await Promise.all(
    pods
      .filter((pod) => !isPodReady(pod))
      .slice(0, LISTED)
      .map(async (pod): Promise<Diagnosis[]> => {
        const { cause, own } = await whyNotReady(context.kube, pod)
        const node = pod.spec?.nodeName
        if (!own) return [{ state: 'unknown', message: `node ${node} has no mounter to ask` }]
        return failed(`node ${node}: ${cause}`, 'Run modprobe fuse on the node, then delete its mounter pod.')
      }),
  )
  if (pods.length === 0) return [{ state: 'unknown', message: 'no node has a mounter to ask' }]
  return faultsOr(faults.flat(), `/dev/fuse opens on ${pods.length} of ${pods.length} nodes`)
}

const engines: Check = async ({ kube, namespace, allNamespaces }) => {
  const running = await runningPods(kube, allNamespaces ? undefined : namespace)
  const older = running.filter(({ status }) => status?.olderEngine)
  const untold = running.filter(({ status }) => !status).length
  if (older.length === 0 && untold > 0) {
    const message = `the controller does not say which engine ${untold} of ${running.length} pods run`
    return [{ state: 'unknown', message, remedy: 'It is probably older than this plugin. Upgrade the chart.' }]
  }
  const remedy = 'Its mounts work. To get the fixes of this release, create the pod anew when convenient.'
  return faultsOr(
    older.map((pod) => ({ state: 'warning', message: `pod ${keyOf(pod)} still runs an older engine`, remedy })),
    'no pod runs an older engine',
  )
}

const mounts: Check = async ({ kube, namespace, allNamespaces }) => {
  const all = await list<S3Mount>(kube, 's3mounts', allNamespaces ? undefined : namespace)
  const faults = all.flatMap((mount): Diagnosis[] => {
    const ready = readiness(mount)
    const found =
      ready?.status === 'True'
        ? warningsOf(mount)
        : [ready ?? { reason: 'NotSeen', message: 'the controller has not looked at it yet.' }]
    const named = `-n ${mount.metadata.namespace} ${mount.metadata.name}`
    const access = findCondition(mount.status.conditions, 'AccessVerified')
    const state = ready?.status === 'False' && !mount.spec.suspend ? 'failed' : 'warning'
    return found.map(({ reason, message }) => {
      const cause = reason === WARNING.writesFail && access?.status === 'False' ? access.reason : reason
      const remedy = cause.endsWith('Denied')
        ? `kubectl s3mount policy ${named} prints what it needs.`
        : `See kubectl describe s3mount ${named}`
      return { state, message: `${keyOf(mount.metadata)}: ${cause}: ${message}`, remedy }
    })
  })
  const gravestFirst = faults.toSorted((a, b) => a.state.localeCompare(b.state))
  return faultsOr(
    gravestFirst,
    `${all.length} of ${all.length} are ready in ${allNamespaces ? 'all namespaces' : `namespace ${namespace}`}`,
  )
}

const policies: Check = async ({ kube }) => {
  const all = await list<ClusterEncryptionPolicy>(kube, 'clusterencryptionpolicies')
  const faults = all.flatMap(({ metadata, status }): Diagnosis[] => {
    const { covered = 0, compliant = 0 } = status.mounts ?? {}
    const lagging = status.laggingNodes?.length ?? 0
    if (covered === compliant && lagging === 0) return []
    const message = `${metadata.name}: ${covered - compliant} mounts do not comply, and ${lagging} nodes lag`
    return warning(message, `kubectl describe cep ${metadata.name} lists them.`)
  })
  return faultsOr(faults, `${all.length} of ${all.length} are followed`)
}

export const CHECKS: Record<string, Check> = {
  controller,
  webhook,
  certificates,
  agents: daemons('agent'),
  mounters: daemons('mounter'),
  fuse,
  engines,
  mounts,
  policies,
}

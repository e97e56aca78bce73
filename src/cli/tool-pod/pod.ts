import type { V1Pod, V1ResourceRequirements, V1SelfSubjectAccessReview } from '@kubernetes/client-node'
import { annotation, API_VERSION, CLUSTER_LABEL, MOUNTS_READY, TOOLS_IMAGE } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import type { Labels, Selector } from '../../api/selector.ts'
import { hasCode } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import { causeOf, UserError } from '../errors.ts'
import { poll, type KubeContext } from '../kube-context.ts'
import { withProgress } from '../terminal.ts'

// Ends a pod whose plugin was killed.
const LIFE_SECONDS = 6 * 3600

/** A request and a limit. With neither, the namespace's defaults apply, which its own LimitRange always admits. */
type Size = [request: string, limit: string] | []

// The best first. An equal request and limit meet any maxLimitRequestRatio.
const CPU: Size[] = [
  ['10m', '2'],
  ['10m', '500m'],
  ['250m', '250m'],
  ['100m', '100m'],
  ['50m', '50m'],
  [],
  ['10m', '50m'],
  ['500m', '500m'],
  ['1', '1'],
]
const MEMORY: Size[] = [['64Mi', '512Mi'], ['256Mi', '256Mi'], ['128Mi', '128Mi'], [], ['512Mi', '512Mi']]

/** The namespace admits the pod at no size, though the caller may create pods. */
export class NotAdmitted extends UserError {}

/** The mount that the pod is to have, and the flags that shape it. */
export interface ToolPodOptions {
  mount?: S3Mount
  serviceAccount?: string
  image?: string
  cpu?: string
  memory?: string
}

/** A pod with one mount and our file tool. It passes the `restricted` level. */
function toolPod(
  { mount, serviceAccount, image = TOOLS_IMAGE }: ToolPodOptions,
  resources: V1ResourceRequirements,
): V1Pod {
  const { name = '', uid = '' } = mount?.metadata ?? {}
  return {
    metadata: {
      generateName: 's3mount-tool-',
      labels: labelsFor([mount?.spec.podSelector, mount?.status.applied?.settings.podSelector]),
      annotations: mount && { [annotation.only]: name, [annotation.require]: name },
      // As its controller, so that no workload with these labels adopts it.
      ownerReferences: mount && [{ apiVersion: API_VERSION, kind: 'S3Mount', name, uid, controller: true }],
    },
    spec: {
      serviceAccountName: serviceAccount,
      automountServiceAccountToken: false,
      restartPolicy: 'Never',
      activeDeadlineSeconds: LIFE_SECONDS,
      terminationGracePeriodSeconds: 1,
      // Nobody sets this, so no Service with these labels sends it traffic.
      readinessGates: [{ conditionType: 's3mount.dev/Never' }],
      nodeSelector: { 'kubernetes.io/os': 'linux' },
      securityContext: { runAsNonRoot: true, runAsUser: 65532, seccompProfile: { type: 'RuntimeDefault' } },
      containers: [
        {
          name: 'tool',
          image,
          imagePullPolicy: 'IfNotPresent',
          command: ['sleep', String(LIFE_SECONDS)],
          resources,
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
          volumeMounts: [{ name: 'scratch', mountPath: '/tmp' }],
        },
      ],
      volumes: [{ name: 'scratch', emptyDir: {} }],
    },
  }
}

/** Labels that these selectors match, if any do. */
export function labelsFor(selectors: (Selector | undefined)[]): Labels {
  const terms = selectors.flatMap((selector) => [
    ...Object.entries(selector?.matchLabels ?? {}).map(([key, value]) => ({ key, operator: 'In', values: [value] })),
    ...(selector?.matchExpressions ?? []),
  ])
  const needed = terms.filter(({ operator }) => operator === 'In' || operator === 'Exists').map(({ key }) => key)
  const entries = [...new Set([CLUSTER_LABEL, ...needed])].map((key): [string, string] => {
    const own = terms.filter((term) => term.key === key)
    const fits = (value: string): boolean =>
      own.every(({ operator, values = [] }) => operator === 'Exists' || values.includes(value) === (operator === 'In'))
    return [key, ['kubectl', ...own.flatMap(({ values = [] }) => values), 'kubectl-s3mount'].find(fits) ?? 'kubectl']
  })
  return Object.fromEntries(entries)
}

function sizesFor({ cpu, memory }: ToolPodOptions): V1ResourceRequirements[] {
  const cpus: Size[] = cpu ? [[cpu, cpu]] : CPU
  const memories: Size[] = memory ? [[memory, memory]] : MEMORY
  return cpus
    .flatMap((cores, i) => memories.map((bytes, j) => ({ cores, bytes, rank: i + j })))
    .toSorted((a, b) => a.rank - b.rank)
    .map(({ cores, bytes }) => {
      const amounts = (side: 0 | 1): Record<string, string> => ({
        ...(cores[side] && { cpu: cores[side] }),
        ...(bytes[side] && { memory: bytes[side] }),
      })
      return { requests: amounts(0), limits: amounts(1) }
    })
}

/**
 * Creates the pod at the first size that the namespace admits. Trying needs no right to read LimitRanges or quotas,
 * and leaves their arithmetic to the API server.
 */
export async function createToolPod(
  context: KubeContext,
  options: ToolPodOptions,
  query = '',
): Promise<V1Pod & KubeObject> {
  const path = pathOf('pods', { namespace: context.namespace }) + query
  let refusal: string | undefined
  let atDefaults = ''
  for (const resources of sizesFor(options)) {
    try {
      return await context.kube.create<V1Pod & KubeObject>(path, toolPod(options, resources))
    } catch (error) {
      if (!hasCode(error, 403) || (refusal === undefined && !(await mayCreatePods(context)))) throw error
      refusal ??= causeOf(error)
      // A LimitRange is asked first, so its refusal of our usual size would hide a quota that is used up.
      if (Object.keys(resources.limits ?? {}).length === 0) atDefaults = ` With no size of its own: ${causeOf(error)}.`
    }
  }
  throw new NotAdmitted(`namespace ${context.namespace} does not admit the plugin's pod: ${refusal}.${atDefaults}`)
}

/** RBAC and admission both refuse with 403. This tells which it was. */
export async function mayCreatePods({ kube, namespace }: Omit<KubeContext, 'config'>): Promise<boolean> {
  const { status } = await kube.create<V1SelfSubjectAccessReview>(pathOf('selfsubjectaccessreviews'), {
    spec: { resourceAttributes: { namespace, verb: 'create', resource: 'pods' } },
  })
  return status?.allowed ?? false
}

/** Runs `work` with the API path of a running tool pod, and removes the pod, also when interrupted. */
export async function withToolPod<T>(
  context: KubeContext,
  options: ToolPodOptions & { timeout: number },
  work: (path: string) => Promise<T>,
): Promise<T> {
  const { kube } = context
  const { metadata } = await createToolPod(context, options).catch((error: unknown) => {
    if (!(error instanceof NotAdmitted)) throw error
    throw new UserError(
      `${error.message} If a LimitRange or a quota is the cause, give a size that fits with --cpu and --memory.`,
    )
  })
  const path = pathOf('pods', metadata)
  const remove = (): Promise<void> =>
    kube.remove(path).catch(() => console.error(`Could not delete pod ${metadata.name}. It ends by itself.`))
  const interrupted = (): void => void remove().then(() => process.exit(130))
  process.once('SIGINT', interrupted).once('SIGTERM', interrupted)
  try {
    let state = ''
    const running = await withProgress(`starting pod ${metadata.name}`, () =>
      poll(options.timeout, async () => {
        const { status } = await kube.get<V1Pod>(path)
        const unmet = (type: string): string | undefined =>
          status?.conditions?.find((condition) => condition.type === type && condition.status === 'False')?.message
        const waiting = status?.containerStatuses?.[0]?.state?.waiting
        if (unmet(MOUNTS_READY)) throw new UserError(unmet(MOUNTS_READY))
        if (waiting?.reason?.includes('Image'))
          throw new UserError(`${waiting.message}. Name a copy of the s3mount image with --image.`)
        state = unmet('PodScheduled') ?? waiting?.reason ?? status?.phase ?? ''
        return status?.phase === 'Running' || undefined
      }),
    )
    if (!running) throw new UserError(`timed out starting a pod with the mount: ${state}. Try kubectl s3mount doctor.`)
    return await work(path)
  } finally {
    await remove()
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted)
  }
}

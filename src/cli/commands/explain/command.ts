import { CLUSTER_LABEL, DEFAULT_ROOT } from '../../../api/names.ts'
import type { KubeObject } from '../../../api/object.ts'
import type { RawPod } from '../../../api/pod.ts'
import { toPolicy, type ClusterEncryptionPolicy, type Policy } from '../../../api/policy.ts'
import type { S3Mount } from '../../../api/s3mount.ts'
import { selects } from '../../../api/selector.ts'
import { hasCode } from '../../../kube/client.ts'
import { pathOf } from '../../../kube/paths.ts'
import { summarisePod } from '../../../plan/pod/summary.ts'
import { ignoreForbidden, UserError } from '../../errors.ts'
import { list, openContext, type CommonOptions, type KubeContext } from '../../kube-context.ts'
import { mountsOf, noSuchMount } from '../../lookup.ts'
import { formatProblem, pathInPods, problemsOf, readiness } from '../../mount-status.ts'
import { printData, remark, type Format } from '../../terminal.ts'
import { isMeant } from './paths.ts'
import { explainPod, UNLABELLED } from './pod-mounts.ts'
import { notesOn } from './pod-notes.ts'
import { printExplanations } from './table.ts'
import { parseTarget, podOfWorkload } from './target.ts'

/** What `explain` has read of the namespace. */
interface ExplainContext extends KubeContext {
  mounts: S3Mount[]
  /** The policies that cover the namespace. Undefined if the caller may not read them. */
  policies: Policy[] | undefined
  output: Format
}

const PER_NAMESPACE = 'A pod gets only the S3Mounts of its own namespace; kubectl s3mount mounts -A lists all.'
const NO_POLICIES = "You may not read policies, so this shows each mount's usual encryption. A canary may change it."

export function explain(text: string, path: string | undefined, options: CommonOptions): Promise<void> {
  return explainIn(openContext(options), text, path, options.output)
}

export async function explainIn(
  kubeContext: KubeContext,
  text: string,
  path: string | undefined,
  output: Format,
): Promise<void> {
  const target = parseTarget(text)
  if (target.kind === 'mount' && path !== undefined) throw new UserError('name the pod first, and then the mount.')
  const [mounts, policies] = await Promise.all([mountsOf(kubeContext), policiesOf(kubeContext).catch(ignoreForbidden)])
  const context = { ...kubeContext, mounts, policies, output }
  if (target.kind === 'mount') return showMounts(context, target.wanted)
  if (target.kind === 'workload') {
    return showPod(context, await podOfWorkload(kubeContext, target.resource, target.name), path)
  }
  const { kube, namespace } = kubeContext
  const raw = await kube.get<RawPod>(pathOf('pods', { namespace, name: target.name })).catch((error: unknown) => {
    if (!hasCode(error, 404) || !mounts.some(({ metadata }) => metadata.name === text)) throw error
    throw new UserError(`there is no pod ${text}. For the S3Mount of that name, write s3mount/${text}.`)
  })
  return showPod(context, raw, path)
}

function showPod(context: ExplainContext, raw: RawPod, wanted: string | undefined): void {
  const { namespace, mounts, policies, output } = context
  const pod = summarisePod(raw)
  const all = explainPod(raw, mounts, policies)
  const explained = wanted === undefined ? all : all.filter((row) => isMeant(wanted, row, pod.root))
  const notes = notesOn(raw, mounts, all)
  const unlabelled = pod.labelled ? '' : ` And ${UNLABELLED}`
  if (wanted !== undefined && explained.length === 0) throw new UserError(`${notFound(context, wanted)}${unlabelled}`)
  if (printData({ pod: pod.name, namespace, condition: pod.mountsReady, mounts: explained, notes }, output)) return
  if (explained.length === 0) remark(`Namespace ${namespace} has no S3Mount. ${PER_NAMESPACE}${unlabelled}`)
  else {
    if (!policies) remark(NO_POLICIES)
    printExplanations(explained, output === 'wide')
  }
  for (const note of notes) remark(`Note: ${note}`)
}

/** How the S3Mounts of that name or path are, and what each labelled pod has of them. */
async function showMounts(context: ExplainContext, wanted: string): Promise<void> {
  const { kube, namespace, mounts, policies, output } = context
  const named = mounts.filter(({ metadata }) => metadata.name === wanted)
  const atPath = (mount: S3Mount): boolean =>
    isMeant(wanted, { s3mount: '', path: `${DEFAULT_ROOT}/${pathInPods(mount)}` })
  const meant = named.length > 0 ? named : mounts.filter(atPath)
  if (meant.length === 0) throw new UserError(notFound(context, wanted))
  const s3mounts = meant.map((mount) => ({
    name: mount.metadata.name,
    ready: readiness(mount),
    troubles: problemsOf(mount),
  }))
  const pods = await list<RawPod>(kube, 'pods', namespace, CLUSTER_LABEL).catch(ignoreForbidden)
  const rows = pods?.flatMap((raw) =>
    explainPod(raw, mounts, policies)
      .filter(({ s3mount }) => s3mounts.some(({ name }) => name === s3mount))
      .map((row) => ({ pod: raw.metadata.name, ...row })),
  )
  if (printData({ namespace, s3mounts, pods: rows }, output)) return
  for (const { name, ready, troubles } of s3mounts) {
    const state = ready?.status === 'True' ? 'is Ready' : 'is not Ready'
    remark([`S3Mount ${name} ${state}.`, ...troubles.map(formatProblem)].join(' '))
  }
  if (!rows) return remark('You may not list pods, so this cannot say which have it.')
  if (rows.length === 0) {
    return remark(
      `No pod in namespace ${namespace} has the label ${CLUSTER_LABEL}, which a pod needs from its creation.`,
    )
  }
  if (!policies) remark(NO_POLICIES)
  printExplanations(rows, output === 'wide')
}

function notFound({ namespace, mounts }: ExplainContext, wanted: string): string {
  return `${noSuchMount(wanted, mounts, namespace)} ${PER_NAMESPACE}`
}

async function policiesOf({ kube, namespace }: KubeContext): Promise<Policy[]> {
  const all = await list<ClusterEncryptionPolicy>(kube, 'clusterencryptionpolicies')
  const { metadata } = await kube.get<KubeObject>(pathOf('namespaces', { name: namespace }))
  return all.map(toPolicy).filter(({ namespaceSelector }) => selects(namespaceSelector, metadata.labels ?? {}))
}

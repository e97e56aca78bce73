import { CLUSTER_LABEL, DEFAULT_ROOT } from '../../../api/names.ts'
import type { KubeObject } from '../../../api/object.ts'
import { summarisePod } from '../../../plan/pod/summary.ts'
import type { RawPod } from '../../../api/pod.ts'
import { toPolicy, type ClusterEncryptionPolicy, type Policy } from '../../../api/policy.ts'
import type { S3Mount } from '../../../api/s3mount.ts'
import { selects } from '../../../api/selector.ts'
import { hasCode } from '../../../kube/client.ts'
import { pathOf } from '../../../kube/paths.ts'
import { isMeant } from './paths.ts'
import { explainPod, UNLABELLED } from './pod-mounts.ts'
import { notesOn } from './pod-notes.ts'
import { podOfWorkload, readSubject } from './subject.ts'
import { printExplanations } from './table.ts'
import { spelt, troublesOf } from './troubles.ts'
import { mountsOf, pathInPods, readiness } from '../../lookup.ts'
import { list, openSession, type CommonOptions, type Session } from '../../session.ts'
import { Failure, printData, remark, type Format } from '../../terminal.ts'

interface Inquiry extends Session {
  mounts: S3Mount[]
  /** Those that cover the namespace. Undefined if the caller may not know. */
  policies: Policy[] | undefined
  output: Format
}

const PER_NAMESPACE = 'A pod gets only the S3Mounts of its own namespace; kubectl s3mount mounts -A lists all.'
const NO_POLICIES = "You may not read policies, so this shows each mount's usual encryption. A canary may change it."

export function explain(text: string, path: string | undefined, options: CommonOptions): Promise<void> {
  return explainIn(openSession(options), text, path, options.output)
}

export async function explainIn(
  session: Session,
  text: string,
  path: string | undefined,
  output: Format,
): Promise<void> {
  const subject = readSubject(text)
  if (subject.kind === 'mount' && path !== undefined) throw new Failure('name the pod first, and then the mount.')
  const [mounts, policies] = await Promise.all([mountsOf(session), policiesOf(session)])
  const inquiry = { ...session, mounts, policies, output }
  if (subject.kind === 'mount') return showMounts(inquiry, subject.wanted)
  if (subject.kind === 'workload') {
    return showPod(inquiry, await podOfWorkload(session, subject.resource, subject.name), path)
  }
  const { kube, namespace } = session
  const raw = await kube.get<RawPod>(pathOf('pods', { namespace, name: subject.name })).catch((error: unknown) => {
    if (!hasCode(error, 404) || !mounts.some(({ metadata }) => metadata.name === text)) throw error
    throw new Failure(`there is no pod ${text}. For the S3Mount of that name, write s3mount/${text}.`)
  })
  return showPod(inquiry, raw, path)
}

async function showPod(inquiry: Inquiry, raw: RawPod, wanted: string | undefined): Promise<void> {
  const { namespace, mounts, policies, output } = inquiry
  const pod = summarisePod(raw)
  const all = explainPod(raw, mounts, policies)
  const explained = wanted === undefined ? all : all.filter((row) => isMeant(wanted, row, pod.root))
  const notes = notesOn(raw, mounts, all)
  const unlabelled = pod.labelled ? '' : ` And ${UNLABELLED}`
  if (wanted !== undefined && explained.length === 0) throw new Failure(`${noSuchMount(inquiry, wanted)}${unlabelled}`)
  if (await printData({ pod: pod.name, namespace, condition: pod.mountsReady, mounts: explained, notes }, output))
    return
  if (explained.length === 0) remark(`Namespace ${namespace} has no S3Mount. ${PER_NAMESPACE}${unlabelled}`)
  else {
    if (!policies) remark(NO_POLICIES)
    printExplanations(explained, output === 'wide')
  }
  for (const note of notes) remark(`Note: ${note}`)
}

/** How the S3Mounts of that name or path are, and what each labelled pod has of them. */
async function showMounts(inquiry: Inquiry, wanted: string): Promise<void> {
  const { kube, namespace, mounts, policies, output } = inquiry
  const named = mounts.filter(({ metadata }) => metadata.name === wanted)
  const atPath = (mount: S3Mount): boolean =>
    isMeant(wanted, { s3mount: '', path: `${DEFAULT_ROOT}/${pathInPods(mount)}` })
  const meant = named.length > 0 ? named : mounts.filter(atPath)
  if (meant.length === 0) throw new Failure(noSuchMount(inquiry, wanted))
  const s3mounts = meant.map((mount) => ({
    name: mount.metadata.name,
    ready: readiness(mount),
    troubles: troublesOf(mount),
  }))
  const pods = await list<RawPod>(kube, 'pods', namespace, CLUSTER_LABEL).catch((error: unknown) => {
    if (!hasCode(error, 403)) throw error
  })
  const rows = pods?.flatMap((raw) =>
    explainPod(raw, mounts, policies)
      .filter(({ s3mount }) => s3mounts.some(({ name }) => name === s3mount))
      .map((row) => ({ pod: raw.metadata.name, ...row })),
  )
  if (await printData({ namespace, s3mounts, pods: rows }, output)) return
  for (const { name, ready, troubles } of s3mounts) {
    const state = ready?.status === 'True' ? 'is Ready' : 'is not Ready'
    remark([`S3Mount ${name} ${state}.`, ...troubles.map(spelt)].join(' '))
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

function noSuchMount({ namespace, mounts }: Inquiry, wanted: string): string {
  const paths = [...new Set(mounts.map((mount) => `${DEFAULT_ROOT}/${pathInPods(mount)}`))].toSorted()
  const shown = paths.length > 20 ? [...paths.slice(0, 20), '…'] : paths
  return `no S3Mount gives ${wanted} in namespace ${namespace}, which has ${shown.join(', ') || 'none'}. ${PER_NAMESPACE}`
}

async function policiesOf({ kube, namespace }: Session): Promise<Policy[] | undefined> {
  try {
    const all = await list<ClusterEncryptionPolicy>(kube, 'clusterencryptionpolicies')
    const { metadata } = await kube.get<KubeObject>(pathOf('namespaces', { name: namespace }))
    return all.map(toPolicy).filter(({ namespaceSelector }) => selects(namespaceSelector, metadata.labels ?? {}))
  } catch (error) {
    if (hasCode(error, 403)) return undefined
    throw error
  }
}

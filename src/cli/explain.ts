import { encryptionSpelling } from '../api/databricks.ts'
import type { Encryption } from '../api/encryption.ts'
import { mountsStatusOf, type MountsStatus } from '../api/mounts-status.ts'
import { annotation, CLUSTER_LABEL } from '../api/names.ts'
import type { KubeObject } from '../api/object.ts'
import { summarisePod, type Pod, type RawPod } from '../api/pod.ts'
import { toPolicy, type ClusterEncryptionPolicy, type Policy } from '../api/policy.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { selects } from '../api/selector.ts'
import { hasCode } from '../kube/client.ts'
import { pathOf } from '../kube/paths.ts'
import { assign, type Placement } from '../plan/assignment.ts'
import { decideEncryption, subjectOf } from '../plan/encryption.ts'
import { byAge, grantOf } from '../plan/grant.ts'
import { mountsOf, pathInPods, readiness } from './lookup.ts'
import { list, openSession, type CommonOptions, type Session } from './session.ts'
import { printData, printTable, remark } from './terminal.ts'

export interface Explanation {
  s3mount: string
  path: string
  source: string
  mounted: boolean
  readOnly?: boolean
  encryption?: Encryption | undefined
  policy?: string | undefined
  why: string
}

export async function explain(name: string, options: CommonOptions): Promise<void> {
  const session = openSession(options)
  const { kube, namespace } = session
  const [raw, mounts, policies] = await Promise.all([
    kube.get<RawPod>(pathOf('pods', { namespace, name: name.replace(/^pods?\//, '') })),
    mountsOf(session),
    policiesOf(session),
  ])
  const pod = summarisePod(raw)
  const explained = explainPod(pod, mountsStatusOf(raw), mounts, policies)
  if (await printData({ pod: pod.name, namespace, condition: pod.mountsReady, mounts: explained }, options.output))
    return
  if (!policies)
    remark("You may not read policies, so this shows each mount's usual encryption. A canary may change it.")
  if (explained.length === 0)
    return remark(`Namespace ${namespace} has no S3Mount.${pod.labelled ? '' : ` And ${UNLABELLED}`}`)
  const wide = options.output === 'wide'
  printTable(
    ['PATH', 'S3MOUNT', ...(wide ? ['SOURCE'] : []), 'STATE', 'ENCRYPTION', 'POLICY', 'WHY'],
    explained.map(({ path, s3mount, source, mounted, readOnly, encryption, policy, why }) => [
      path,
      s3mount,
      ...(wide ? [source] : []),
      mounted ? (readOnly ? 'read-only' : 'mounted') : 'missing',
      mounted && !readOnly ? encryptionSpelling(encryption) || "the bucket's" : '-',
      policy ?? '-',
      why,
    ]),
  )
}

/** Those that cover the namespace. Undefined if the caller may not know. */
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

const UNLABELLED = `the pod lacks the label ${CLUSTER_LABEL}. Add it to the pod's template, and create the pod anew.`

/** The controller's own decisions give the reasons. What the pod really has comes from its condition. */
export function explainPod(
  pod: Pod,
  told: MountsStatus | undefined,
  mounts: readonly S3Mount[],
  policies: Policy[] | undefined,
): Explanation[] {
  const grants = mounts.map((mount) => grantAsChecked(mount)).toSorted(byAge)
  const { placements, plan } = assign(pod, { grants, roleArn: undefined, policies: policies ?? [] })
  const explained = mounts.map((mount): Explanation => {
    const { metadata, spec, status } = mount
    const settings = status.applied?.settings
    const path = `${pod.root}/${pathInPods(mount)}`
    const known = { s3mount: metadata.name, path, source: (settings ?? spec).source }
    const placement = placements.get(metadata.uid)
    const had = told?.mounts.some(({ name, state }) => name === metadata.name && state === 'mounted')
    if (!settings || placement?.kind !== 'mount' || !had)
      return { ...known, mounted: false, why: whyNot(pod, mount, path, placement) }

    const { policy: usualPolicy, ...usual } = status.encryption ?? {}
    const subject = { ...subjectOf(settings, status.keyChecks), readOnly: placement.mount.readOnly }
    const { encryption, policy, refusal } = policies
      ? decideEncryption(subject, policies, pod.labels)
      : { encryption: status.encryption && (usual as Encryption), policy: usualPolicy, refusal: undefined }
    const ready = readiness(mount)
    const selected = spec.podSelector ? 'its podSelector matches the pod.' : 'it selects every labelled pod.'
    const why = refusal?.message ?? (ready?.status === 'False' ? `${ready.reason}: ${ready.message}` : selected)
    return { ...known, mounted: true, readOnly: subject.readOnly || refusal !== undefined, encryption, policy, why }
  })
  const unknown = plan.required
    .filter(
      ({ path, obstacle }) =>
        obstacle && !mounts.some((mount) => [pathInPods(mount), mount.metadata.name].includes(path)),
    )
    .map(({ path, obstacle }) => ({
      s3mount: '-',
      path: `${pod.root}/${path}`,
      source: '-',
      mounted: false,
      why: `it is required, but ${obstacle}`,
    }))
  return [...explained, ...unknown].toSorted((a, b) => (a.path < b.path ? -1 : 1))
}

/** We see neither Secrets nor the chart's values, so we take both to be as they were at the check. */
function grantAsChecked(mount: S3Mount): ReturnType<typeof grantOf> {
  const { applied } = mount.status
  const allowedEndpoints = applied?.settings.endpoint ? [applied.settings.endpoint] : []
  return grantOf(mount, {
    config: {
      aws: { region: '', endpoints: {}, extraCAs: '' },
      trust: { allowedEndpoints, instanceProfileNamespaces: ['*'], directAccess: true },
    },
    secretUid: (_namespace, name) => applied?.secrets.find((secret) => secret.name === name)?.uid,
    material: () => undefined,
    candidate: () => undefined,
  })
}

function whyNot(pod: Pod, mount: S3Mount, path: string, placement: Placement | undefined): string {
  if (!pod.labelled) return UNLABELLED
  if (pod.phase === 'finished') return 'the pod has finished.'
  if (pod.only.length > 0 && !pod.only.includes(mount.metadata.name))
    return `the pod's annotation ${annotation.only} leaves it out.`
  if (!placement) {
    const applied = selects(mount.spec.podSelector, pod.labels) ? mount.status.applied?.settings : undefined
    return `its ${applied ? 'last checked ' : ''}podSelector ${JSON.stringify((applied ?? mount.spec).podSelector)} does not match the pod's labels.`
  }
  if (placement.kind !== 'mount') return placement.message
  const remarked = pod.mountsReady?.message
    .split('; no ')
    .find((part) => part.includes(`${path}: `) || part.includes(`${path} is required`))
  const ready = readiness(mount)
  if (remarked ?? ready?.status === 'False') return remarked ?? `${ready?.reason}: ${ready?.message}`
  return pod.node ? `node ${pod.node} has not reported it yet.` : 'the pod is not scheduled yet.'
}

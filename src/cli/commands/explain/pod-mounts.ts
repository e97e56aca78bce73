import type { Encryption } from '../../../api/encryption.ts'
import { mountsStatusOf, type MountsStatus, type PodMount } from '../../../api/mounts-status.ts'
import { annotation, CLUSTER_LABEL } from '../../../api/names.ts'
import type { RawPod } from '../../../api/pod.ts'
import type { Policy } from '../../../api/policy.ts'
import type { S3Mount } from '../../../api/s3mount.ts'
import { selects } from '../../../api/selector.ts'
import { WARNING } from '../../../api/warnings.ts'
import { assign } from '../../../plan/assignment.ts'
import { decideEncryption } from '../../../plan/encryption/decide.ts'
import { mountEncryptionOf } from '../../../plan/encryption/key-checks.ts'
import type { MountDecision } from '../../../plan/mount-decision.ts'
import { summarisePod, type Pod } from '../../../plan/pod/summary.ts'
import { byFirstMounted } from '../../../plan/path-conflicts.ts'
import { resolveMount, type ResolvedMount } from '../../../plan/resolved-mount.ts'
import { formatProblem, inForce, isReadOnly, pathInPods, problemsOf } from '../../mount-status.ts'

/** What a pod has of one S3Mount. */
export interface Explanation {
  s3mount: string
  path: string
  source: string
  /** Whether it is known to have it now. */
  mounted: boolean
  /** `had` and `lacked` are for a pod that has finished. */
  state: PodMount['state'] | 'had' | 'lacked'
  readOnly?: boolean
  encryption?: Encryption | undefined
  policy?: string | undefined
  why: string
}

type StateAndWhy = Pick<Explanation, 'state' | 'why'>

export const UNLABELLED = `the pod lacks the label ${CLUSTER_LABEL}. Add it to the pod's template, and create the pod anew.`

/** What the pod has comes from the controller's annotation. Where that is silent, its decisions are made again here. */
export function explainPod(raw: RawPod, mounts: readonly S3Mount[], policies: Policy[] | undefined): Explanation[] {
  const pod = summarisePod(raw)
  const status = mountsStatusOf(raw)
  const explained =
    pod.phase === 'finished' && pod.labelled ? ofFinished(pod, status, mounts) : ofLive(pod, status, mounts, policies)
  return explained.toSorted((a, b) => (`${a.path} ${a.s3mount}` < `${b.path} ${b.s3mount}` ? -1 : 1))
}

function ofLive(
  pod: Pod,
  status: MountsStatus | undefined,
  mounts: readonly S3Mount[],
  policies: Policy[] | undefined,
): Explanation[] {
  const resolvedMounts = mounts.map(resolveAsChecked).toSorted(byFirstMounted)
  const { decisions, plan } = assign(pod, { resolvedMounts, roleArn: undefined, policies: policies ?? [] })
  const explained = mounts.map((mount): Explanation => {
    const decision = decisions.get(mount.metadata.uid)
    const reported = pod.labelled ? status?.mounts.find(({ name }) => name === mount.metadata.name) : undefined
    const known = { ...identify(pod, mount), ...(reported && { path: reported.path }) }
    if (reported?.state === 'mounted')
      return { ...known, mounted: true, state: 'mounted', ...useOf(pod, mount, policies) }
    const blockedReason = decision && decision.kind !== 'mount' ? decision.message : undefined
    // The annotation's messages are cut short.
    const verdict =
      reported && reported.state !== 'unknown'
        ? { state: reported.state, why: blockedReason ?? reported.message ?? reported.reason ?? '' }
        : inferred(pod, status, mount, decision)
    return { ...known, mounted: false, ...verdict }
  })
  const absent = plan.required
    .filter(({ path }) => !mounts.some((mount) => [pathInPods(mount), mount.metadata.name].includes(path)))
    .map(({ path, blockedReason }): Explanation => {
      const why = `it is required, but ${blockedReason}`
      return { s3mount: '-', path: `${pod.root}/${path}`, source: '-', mounted: false, state: 'missing', why }
    })
  return [...explained, ...absent]
}

/** S3Mounts may have come, gone and changed since, so only the annotation counts. */
function ofFinished(pod: Pod, status: MountsStatus | undefined, mounts: readonly S3Mount[]): Explanation[] {
  const listed = (status?.mounts ?? []).map(({ name, path, state, reason, message }): Explanation => {
    const known = { s3mount: name, path, source: '-', mounted: false }
    if (state === 'mounted') return { ...known, state: 'had', why: 'the pod had it, and has finished.' }
    if (state === 'unknown') return { ...known, state, why: 'the pod finished before its node reported it.' }
    return { ...known, state: 'lacked', why: message ?? reason ?? '' }
  })
  const verdict: StateAndWhy =
    status && !status.omitted
      ? { state: 'lacked', why: 'it did not select the pod, or did not exist, while the pod ran.' }
      : { state: 'unknown', why: 'the pod has finished, and the controller left no word of this mount on it.' }
  const others = mounts.filter(({ metadata }) => !listed.some(({ s3mount }) => s3mount === metadata.name))
  return [...listed, ...others.map((mount) => ({ ...identify(pod, mount), mounted: false, ...verdict }))]
}

function identify(pod: Pod, mount: S3Mount): Pick<Explanation, 's3mount' | 'path' | 'source'> {
  const { source } = inForce(mount)
  return { s3mount: mount.metadata.name, path: `${pod.root}/${pathInPods(mount)}`, source }
}

/** How a pod that has the mount may use it. */
function useOf(
  pod: Pod,
  mount: S3Mount,
  policies: Policy[] | undefined,
): Pick<Explanation, 'readOnly' | 'encryption' | 'policy' | 'why'> {
  const { spec, status } = mount
  const settings = status.applied?.settings
  const readOnly = isReadOnly(mount)
  const { policy: usualPolicy, ...usual } = status.encryption ?? {}
  const { encryption, policy, readOnlyReason } =
    policies && settings
      ? decideEncryption({ ...mountEncryptionOf(settings, status.keyChecks), readOnly }, policies, pod.labels)
      : { encryption: status.encryption && (usual as Encryption), policy: usualPolicy, readOnlyReason: undefined }
  // That other pods lack it says nothing of this one.
  const problems = problemsOf(mount).filter(({ reason }) => reason !== WARNING.podsWithoutMount)
  const reasons = [
    ...(readOnlyReason ? [readOnlyReason.message] : []),
    ...(readOnly ? ['the S3Mount is readOnly.'] : []),
    ...problems.filter(({ message }) => message !== readOnlyReason?.message).map(formatProblem),
  ]
  const selected = spec.podSelector ? 'its podSelector matches the pod.' : 'it selects every labelled pod.'
  return { readOnly: readOnly || readOnlyReason !== undefined, encryption, policy, why: reasons.join(' ') || selected }
}

/** For a mount of which the annotation says nothing. It is never taken to be mounted. */
function inferred(
  pod: Pod,
  status: MountsStatus | undefined,
  mount: S3Mount,
  decision: MountDecision | undefined,
): StateAndWhy {
  if (!decision) return { state: 'missing', why: whyUnselected(pod, mount) }
  if (decision.kind !== 'mount') {
    return { state: decision.kind === 'notReady' && decision.checking ? 'waiting' : 'missing', why: decision.message }
  }
  if (!pod.node) return { state: 'waiting', why: 'the pod is not scheduled yet.' }
  const silence = status?.omitted
    ? 'the pod has more mounts than its status can list.'
    : !status && pod.mountsReady
      ? 'it selects the pod, but the controller, probably older than this plugin, does not list what pods have.'
      : `node ${pod.node} has not reported it yet.`
  return { state: 'unknown', why: [silence, ...problemsOf(mount).map(formatProblem)].join(' ') }
}

function whyUnselected(pod: Pod, { metadata, spec, status }: S3Mount): string {
  if (!pod.labelled) return UNLABELLED
  if (pod.only.length > 0 && !pod.only.includes(metadata.name))
    return `the pod's annotation ${annotation.only} leaves it out.`
  const applied = selects(spec.podSelector, pod.labels) ? status.applied?.settings : undefined
  return `its ${applied ? 'last checked ' : ''}podSelector ${JSON.stringify((applied ?? spec).podSelector)} does not match the pod's labels.`
}

/** We see neither Secrets nor the chart's values, so we take both to be as they were at the check. */
function resolveAsChecked(mount: S3Mount): ResolvedMount {
  const { applied } = mount.status
  const allowedEndpoints = applied?.settings.endpoint ? [applied.settings.endpoint] : []
  return resolveMount(mount, {
    config: {
      aws: { region: '', endpoints: {}, extraCAs: '' },
      trust: { allowedEndpoints, instanceProfileNamespaces: ['*'], directAccess: true },
    },
    secretUid: (_namespace, name) => applied?.secrets.find((secret) => secret.name === name)?.uid,
    secretData: () => undefined,
    pendingSpec: () => undefined,
  })
}

import { fingerprint } from '../api/fingerprint.ts'
import { CLUSTER_LABEL } from '../api/names.ts'
import { overlap } from '../api/paths.ts'
import type { Pod } from '../api/pod.ts'
import type { Policy } from '../api/policy.ts'
import type { Problem } from '../api/problem.ts'
import { selects } from '../api/selector.ts'
import { executorMetadata, selectorKeysOf } from './executors.ts'
import { selectsPod, type ResolvedMount } from './resolved-mount.ts'
import type { PlannedMount, PodPlan } from '../protocol/messages.ts'
import { mountEntry, type MountEntry } from './mount-entry.ts'
import { s3aPolicies } from './s3a.ts'

export const MOUNTS_PER_POD = 100

type Decision =
  | { kind: 'mount'; mount: PlannedMount }
  /** The S3Mount has nothing to give. With `checking`, it may have soon. */
  | { kind: 'unready'; message: string; checking: boolean }
  /** Another S3Mount stands in the way. */
  | { kind: 'displaced'; message: string; reason: Problem['reason'] }
  /** The pod's own spec stands in the way. */
  | { kind: 'unfit'; message: string; reason: 'NoContainers' | 'RestartNeeded' | 'OwnVolume' | 'TooManyLabels' }

/** What a pod gets from one S3Mount that selects it. */
export type Placement = Decision & Pick<ResolvedMount, 'name' | 'path'>

export interface Assignment {
  plan: PodPlan
  /** By the uid of each S3Mount that selects the pod. */
  placements: Map<string, Placement>
  mounts: PlannedMount[]
  candidates: PlannedMount[]
  /** Those of the mounts, then those of the candidates. */
  entries: MountEntry[]
}

/** What a pod's mounts depend on, beside the pod. */
export interface Surroundings {
  /** Those of its namespace, the oldest claim first. With `selectorKeys`, those that are meant for it will do. */
  grants: readonly ResolvedMount[]
  selectorKeys?: ReadonlySet<string>
  /** From the IRSA annotation of its service account. */
  roleArn: string | undefined
  /** Those that cover its namespace. */
  policies: readonly Policy[]
}

export function isMeantFor({ name, selectors: [live] }: ResolvedMount, pod: Pod): boolean {
  return pod.labelled && selects(live, pod.labels) && (pod.only.length === 0 || pod.only.includes(name))
}

/** Decides which mounts a pod gets. */
export function assign(pod: Pod, { grants, selectorKeys, roleArn, policies }: Surroundings): Assignment {
  const meant = grants.filter((grant) => isMeantFor(grant, pod))
  const selecting = meant.filter((grant) => selectsPod(grant, pod.labels))
  const candidates = pod.injected ? meant.flatMap(({ candidate }) => candidate ?? []) : []
  const placements = new Map<string, Placement>()
  const mounts: PlannedMount[] = []
  for (const grant of selecting) {
    const placement = { name: grant.name, path: grant.path, ...place(pod, grant, mounts) }
    placements.set(grant.uid, placement)
    if (placement.kind === 'mount') mounts.push(placement.mount)
  }

  const required = pod.required.map((entry) => {
    const named = ({ path, name }: { path: string; name: string }): boolean => path === entry || name === entry
    const mount = mounts.find(({ path }) => path === entry) ?? mounts.find(named)
    if (mount) return { path: mount.path, obstacle: undefined }
    const placement = placements.get(selecting.find(named)?.uid ?? '')
    return { path: entry, obstacle: placement && 'message' in placement ? placement.message : unselected(pod) }
  })

  const entryOf = (mount: PlannedMount): MountEntry[] => {
    const grant = meant.find(({ uid }) => uid === mount.uid)
    return grant ? [mountEntry(grant, mount, policies, pod.labels)] : []
  }
  const entries = mounts.flatMap(entryOf)
  const trials = candidates.flatMap(entryOf)
  const awaitsKey = (grant: ResolvedMount): boolean =>
    grant.undecided && entries.some(({ planned, pending }) => pending && planned.uid === grant.uid)
  const enforced = policies.some(
    ({ enforcement, podSelector }) => enforcement === 'Enforce' && selects(podSelector, pod.labels),
  )
  const forS3a = s3aPolicies(policies, pod.labels)

  const plan: PodPlan = {
    uid: pod.uid,
    namespace: pod.namespace,
    name: pod.name,
    serviceAccount: { name: pod.serviceAccount, roleArn },
    root: pod.root,
    mounts: entries.map(({ planned }) => planned),
    candidates: trials.map(({ planned: { uid, variants } }) => ({ uid, variants })),
    enforced,
    writing: fingerprint([enforced, forS3a, entries.map(({ planned }) => planned.uid + planned.writingId).join()]),
    checking: pod.phase === 'starting' && meant.some((grant) => grant.checking || awaitsKey(grant)),
    required,
    // Cut just past the longest name that an S3Mount can have, to keep the plan small.
    ...(pod.only.length > 0 && { only: pod.only.map((name) => name.slice(0, 254)) }),
    mountPoints: pod.mountPoints,
    s3aPolicies: forS3a,
    keysInUri: pod.keysInUri,
    executors: executorMetadata(pod, selectorKeys ?? selectorKeysOf(grants), policies),
    refresh: pod.refresh,
    terminating: pod.phase === 'terminating',
  }
  return { plan, placements, mounts, candidates, entries: [...entries, ...trials] }
}

function place(
  pod: Pod,
  { mount, path, obstacle, checking }: ResolvedMount,
  earlier: readonly PlannedMount[],
): Decision {
  if (pod.skipped)
    return { kind: 'unfit', reason: 'NoContainers', message: `pod ${pod.name} skips all its containers.` }
  if (!pod.injected) {
    const message = `pod ${pod.name} was labelled late, and must be created anew.`
    return { kind: 'unfit', reason: 'RestartNeeded', message }
  }
  if (pod.tooManyLabels)
    return { kind: 'unfit', reason: 'TooManyLabels', message: `pod ${pod.name} has too many labels.` }
  const own = pod.mountPoints.find((point) => overlap(point.path, path))
  if (own) {
    const message = `pod ${pod.name} has a volume of its own at ${pod.root}/${own.path}.`
    return { kind: 'unfit', reason: 'OwnVolume', message }
  }
  if (!mount) return { kind: 'unready', message: obstacle ?? '', checking }
  const holder = earlier.find((other) => overlap(other.path, path))
  if (holder) return { kind: 'displaced', ...pathConflict(path, holder) }
  if (earlier.length >= MOUNTS_PER_POD) {
    const message = `pod ${pod.name} already has ${MOUNTS_PER_POD} mounts, the limit. Narrow some with spec.podSelector.`
    return { kind: 'displaced', reason: 'TooManyMounts', message }
  }
  return { kind: 'mount', mount }
}

export function pathConflict(path: string, holder: { name: string; path: string }): Problem {
  const clash = holder.path === path ? 'belongs to' : `overlaps /mnt/${holder.path} of`
  return {
    reason: 'MountPathConflict',
    message: `/mnt/${path} ${clash} S3Mount ${holder.name}, which had it first. Choose another spec.mountName, or selectors that share no pod.`,
  }
}

function unselected(pod: Pod): string {
  return pod.labelled
    ? `no S3Mount of that name in namespace ${pod.namespace} selects the pod.`
    : `the pod lacks the label ${CLUSTER_LABEL}.`
}

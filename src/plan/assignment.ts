import { fingerprint } from '../api/fingerprint.ts'
import { CLUSTER_LABEL } from '../api/names.ts'
import type { Policy } from '../api/policy.ts'
import { selects } from '../api/selector.ts'
import type { PlannedMount, PodPlan } from '../protocol/messages.ts'
import { s3aPolicies } from './encryption/decide.ts'
import { executorMetadata, selectorKeysOf } from './executors.ts'
import { decideMount, type MountDecision } from './mount-decision.ts'
import { mountEntry, type MountEntry } from './mount-entry.ts'
import type { Pod } from './pod/summary.ts'
import { selectsPod, type ResolvedMount } from './resolved-mount.ts'

/** A pod's plan, with the decisions behind it. */
export interface Assignment {
  plan: PodPlan
  /** By the uid of each S3Mount that selects the pod. */
  decisions: Map<string, MountDecision>
  mounts: PlannedMount[]
  pendingSpecs: PlannedMount[]
  /** One entry for each of `mounts`, then one for each of `pendingSpecs`. */
  entries: MountEntry[]
}

/** What a pod's mounts depend on, beside the pod. */
export interface AssignInputs {
  /** The namespace's mounts, the oldest claim first. With `selectorKeys`, only those that select the pod are needed. */
  resolvedMounts: readonly ResolvedMount[]
  selectorKeys?: ReadonlySet<string>
  /** From the IRSA annotation of its service account. */
  roleArn: string | undefined
  /** The policies that cover its namespace. */
  policies: readonly Policy[]
  /** Absent while its namespace has not been seen. */
  namespaceUid?: string | undefined
}

/** Whether the S3Mount's spec selects the pod, whether or not that selector has passed a check. */
export function isMeantFor({ name, selectors: [live] }: ResolvedMount, pod: Pod): boolean {
  return pod.labelled && selects(live, pod.labels) && (pod.only.length === 0 || pod.only.includes(name))
}

/** Decides which mounts a pod gets. */
export function assign(pod: Pod, inputs: AssignInputs): Assignment {
  const { resolvedMounts, selectorKeys, roleArn, policies, namespaceUid } = inputs
  const intended = resolvedMounts.filter((resolved) => isMeantFor(resolved, pod))
  const selecting = intended.filter((resolved) => selectsPod(resolved, pod.labels))
  const pendingSpecs = pod.injected ? intended.flatMap(({ pendingSpec }) => pendingSpec ?? []) : []
  const decisions = new Map<string, MountDecision>()
  const mounts: PlannedMount[] = []
  for (const resolved of selecting) {
    const decision = { name: resolved.name, path: resolved.path, ...decideMount(pod, resolved, mounts) }
    decisions.set(resolved.uid, decision)
    if (decision.kind === 'mount') mounts.push(decision.mount)
  }

  const required = pod.required.map((entry) => {
    const named = ({ path, name }: { path: string; name: string }): boolean => path === entry || name === entry
    const mount = mounts.find(({ path }) => path === entry) ?? mounts.find(named)
    if (mount) return { path: mount.path, blockedReason: undefined }
    const decision = decisions.get(selecting.find(named)?.uid ?? '')
    return { path: entry, blockedReason: decision && 'message' in decision ? decision.message : unselected(pod) }
  })

  const entryOf = (mount: PlannedMount): MountEntry[] => {
    const resolved = intended.find(({ uid }) => uid === mount.uid)
    return resolved ? [mountEntry(resolved, mount, policies, pod.labels)] : []
  }
  const entries = mounts.flatMap(entryOf)
  const pendingEntries = pendingSpecs.flatMap(entryOf)
  const awaitsKeyCheck = (resolved: ResolvedMount): boolean =>
    resolved.undecided && entries.some(({ planned, pending }) => pending && planned.uid === resolved.uid)
  const enforced = policies.some(
    ({ enforcement, podSelector }) => enforcement === 'Enforce' && selects(podSelector, pod.labels),
  )
  const forS3a = s3aPolicies(policies, pod.labels)

  const plan: PodPlan = {
    uid: pod.uid,
    namespace: pod.namespace,
    ...(namespaceUid && mounts.some(({ options }) => options.diskCache) && { namespaceUid }),
    name: pod.name,
    serviceAccount: { name: pod.serviceAccount, roleArn },
    root: pod.root,
    mounts: entries.map(({ planned }) => planned),
    pendingSpecs: pendingEntries.map(({ planned: { uid, probes } }) => ({ uid, probes })),
    enforced,
    podEncryptionHash: fingerprint([
      enforced,
      forS3a,
      entries.map(({ planned }) => planned.uid + planned.encryptionHash).join(),
    ]),
    checking: pod.phase === 'starting' && intended.some((resolved) => resolved.checking || awaitsKeyCheck(resolved)),
    required,
    // Cut just past the longest name that an S3Mount can have, to keep the plan small.
    ...(pod.only.length > 0 && { only: pod.only.map((name) => name.slice(0, 254)) }),
    mountPoints: pod.mountPoints,
    s3aPolicies: forS3a,
    keysInUri: pod.keysInUri,
    executors: executorMetadata(pod, selectorKeys ?? selectorKeysOf(resolvedMounts), policies),
    refresh: pod.refresh,
    terminating: pod.phase === 'terminating',
  }
  return { plan, decisions, mounts, pendingSpecs, entries: [...entries, ...pendingEntries] }
}

function unselected(pod: Pod): string {
  return pod.labelled
    ? `no S3Mount of that name in namespace ${pod.namespace} selects the pod.`
    : `the pod lacks the label ${CLUSTER_LABEL}.`
}

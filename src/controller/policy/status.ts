import type { ConditionValue } from '../../api/conditions.ts'
import { keyOf } from '../../api/object.ts'
import { LISTED, toPolicy, type ClusterEncryptionPolicy, type Policy, type PolicyStatus } from '../../api/policy.ts'
import type { Problem } from '../../api/problem.ts'
import type { Labels } from '../../api/selector.ts'
import type { CheckSummary } from '../../plan/check-summary.ts'
import { underEnforcement, unverified } from '../../plan/encryption/decide.ts'
import { currentCheck, type MountEncryption } from '../../plan/encryption/key-checks.ts'
import { compareRank, coveringPolicies, rankedPolicies, type PodLabels } from '../../plan/encryption/policies.ts'
import { policySelectionId } from '../../plan/mount-entry.ts'
import type { AgentState } from '../../plan/rollout.ts'
import { conditionsFor, wasReady, type Outcome } from '../status/outcome.ts'

/** An applied S3Mount in a namespace that the policy covers. */
export interface MountInScope {
  namespace: string
  name: string
  encryption: MountEncryption
  directAccess: boolean
  /** All the policies that cover its namespace. */
  policies: readonly Policy[]
  /** Whether the policy's encryption is being tried with it now. */
  checking: boolean
  /** The pods that have it, each with what its own identity found, where nodes check. */
  pods: { uid: string; labels: Labels; summary: CheckSummary | undefined }[]
}

/** The nodes that do not act on this generation yet. The unreachable ones are not waited for. */
export type LaggingNodes = Partial<Record<AgentState, string[]>>

/** All that a policy's next status is decided from. */
interface PolicySnapshot {
  object: ClusterEncryptionPolicy
  mounts: readonly MountInScope[]
  lagging: LaggingNodes
  now: Date
}

export function nextPolicyStatus({ object, mounts, lagging, now }: PolicySnapshot): PolicyStatus {
  const generation = object.metadata.generation ?? 0
  const { connected = [], awaited = [], unreachable = [] } = lagging
  // A new leader leaves the status alone until it knows better.
  if (awaited.length > 0 && object.status.observedGeneration === generation) return object.status

  const policy = toPolicy(object)
  const violations: NonNullable<PolicyStatus['violations']> = []
  const direct: { namespace: string; name: string }[] = []
  const pods = { covered: new Set<string>(), failing: new Set<string>() }
  const ties = new Set<string>()
  let covered = 0
  let checking = 0

  for (const mount of mounts) {
    const governed = (podLabels: PodLabels): boolean => governs(policy, mount, podLabels, ties)
    const known = new Map<string, boolean>()
    const governedPods = mount.pods.filter(({ labels }) => {
      const key = policySelectionId(mount.policies, labels)
      if (!known.has(key)) known.set(key, governed(labels))
      return known.get(key)
    })
    if (governedPods.length === 0 && (mount.pods.length > 0 || !governed(null))) continue
    covered++
    if (mount.checking) checking++
    if (mount.directAccess && policy.enforcement === 'Enforce')
      direct.push({ namespace: mount.namespace, name: mount.name })
    const problem = problemOf(policy, mount.encryption)
    if (problem) violations.push({ namespace: mount.namespace, name: mount.name, ...problem })
    for (const { uid, summary } of governedPods) {
      pods.covered.add(uid)
      if (problem && (mount.encryption.own || !summary?.usable)) pods.failing.add(uid)
    }
  }

  const compliant = covered - violations.length
  const away = unreachable.length > 0 ? `; ${unreachable.length} unreachable nodes may not have it` : ''
  const loose = direct.length > 0 ? `; not enforced on ${direct.length} with directAccess` : ''
  const others = violations.length > 0 ? '; status.violations says why the others do not' : ''
  const outcome: Outcome =
    wasReady(object) || (connected.length + awaited.length === 0 && checking === 0)
      ? {
          kind: 'ready',
          reason: 'Applied',
          message: `${compliant} of ${covered} covered mounts comply${loose}${away}${others}`,
        }
      : {
          kind: 'progressing',
          reason: 'Applying',
          message: 'checking the covered mounts, and bringing the policy to every node',
        }
  return {
    observedGeneration: generation,
    mounts: { covered, compliant },
    pods: { covered: pods.covered.size, compliant: pods.covered.size - pods.failing.size },
    violations: firstOf(violations),
    notEnforced: direct.length > 0 ? firstOf(direct) : undefined,
    laggingNodes: [...connected, ...awaited, ...unreachable].toSorted().slice(0, LISTED),
    conditions: conditionsFor(
      outcome,
      { PriorityTie: tieCondition(ties) },
      { previous: object.status.conditions, generation, now },
    ),
  }
}

function firstOf<Entry extends { namespace: string; name: string }>(entries: Entry[]): Entry[] {
  return entries.toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)).slice(0, LISTED)
}

/** Whether the policy is the one that counts here. An audit always does. Notes the policies that it ties with. */
function governs(
  policy: Policy,
  { encryption, policies }: MountInScope,
  podLabels: PodLabels,
  ties: Set<string>,
): boolean {
  if (coveringPolicies([policy], encryption.bucket, podLabels).length === 0) return false
  if (policy.enforcement === 'Audit') return true
  const ranked = rankedPolicies(policies, encryption.bucket, podLabels)
  const [winner] = ranked
  if (!winner || compareRank(winner, policy) !== 0) return false
  for (const other of ranked) if (other.name !== policy.name && compareRank(other, policy) === 0) ties.add(other.name)
  return winner.name === policy.name
}

function problemOf(policy: Policy, encryption: MountEncryption): Problem | undefined {
  if (encryption.readOnly) return undefined
  const { readOnlyReason, pending } = underEnforcement(encryption, policy)
  // Also a fault of only some of the identities, which refuses nothing to the others.
  const fault = encryption.own ? undefined : currentCheck(encryption, policy)?.problem
  return readOnlyReason ?? fault ?? (pending ? unverified(policy) : undefined)
}

function tieCondition(ties: ReadonlySet<string>): ConditionValue | undefined {
  if (ties.size === 0) return undefined
  const names = [...ties].toSorted().slice(0, LISTED).join(', ')
  const message = `it covers the same pods and buckets as ${names} at the same priority, so the first name wins. Give one a higher priority.`
  return { status: 'True', reason: 'PriorityTie', message }
}

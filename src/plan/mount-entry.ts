import { fingerprint } from '../api/fingerprint.ts'
import type { Policy } from '../api/policy.ts'
import { selects, type Labels } from '../api/selector.ts'
import type { PlannedMount, PodPlan } from '../protocol/messages.ts'
import { checkId } from './check-summary.ts'
import { decideEncryption, s3aPolicies } from './encryption/decide.ts'
import { probesOf, type MountEncryption } from './encryption/key-checks.ts'
import type { ResolvedMount } from './resolved-mount.ts'

/** A mount's part of a pod's plan. */
export interface MountEntry {
  planned: PodPlan['mounts'][number]
  /** The ids of the checks that it asks for. */
  checks: string[]
  /** Whether a check that has yet to end may change how the pod writes. */
  pending: boolean
}

/** An id that is the same for all pods that the same policies select. */
export function policySelectionId(policies: readonly Policy[], labels: Labels): string {
  return policies.map(({ podSelector }) => Number(selects(podSelector, labels))).join('')
}

// Thousands of pods share a few entries. A PlannedMount is made anew with its ResolvedMount, so it stands for both.
const known = new WeakMap<PlannedMount, { policies: readonly Policy[]; entries: Map<string, MountEntry> }>()

export function mountEntry(
  resolved: ResolvedMount,
  mount: PlannedMount,
  policies: readonly Policy[],
  labels: Labels,
): MountEntry {
  let memo = known.get(mount)
  if (memo?.policies !== policies) known.set(mount, (memo = { policies, entries: new Map() }))
  const key = policySelectionId(policies, labels)
  const entry = memo.entries.get(key) ?? decide(resolved, mount, policies, labels)
  memo.entries.set(key, entry)
  return entry
}

function decide(
  { keyChecks }: ResolvedMount,
  mount: PlannedMount,
  policies: readonly Policy[],
  labels: Labels,
): MountEntry {
  const { uid, location, encryption: own, readOnly, settingsHash } = mount
  const inputs: MountEncryption = { bucket: location.bucket, own, readOnly, checks: keyChecks }
  const probes = probesOf(inputs, policies, labels)
  const { encryption, enforced, readOnlyReason, pending } = decideEncryption(inputs, policies, labels)
  // The hash is compared with what older agents report, so it is made over the released field names.
  const encryptionHash = fingerprint([{ encryption, enforced, refusal: readOnlyReason }, s3aPolicies(policies, labels)])
  return {
    planned: { uid, probes, plannedEncryption: { encryption, enforced, readOnlyReason }, encryptionHash },
    checks: probes.map((probe) => checkId(settingsHash, probe.encryption)),
    pending,
  }
}

import { fingerprint } from '../api/fingerprint.ts'
import type { Policy } from '../api/policy.ts'
import { selects, type Labels } from '../api/selector.ts'
import { decideEncryption, probesOf, type MountEncryption } from './encryption.ts'
import { checkId } from './check-summary.ts'
import type { ResolvedMount } from './resolved-mount.ts'
import type { PlannedMount, PodPlan } from '../protocol/messages.ts'
import { s3aPolicies } from './s3a.ts'

/** A mount's part of a pod's plan. */
export interface MountEntry {
  planned: PodPlan['mounts'][number]
  /** The ids of the checks that it asks for. */
  checks: string[]
  /** Whether a check that has yet to end may change how the pod writes. */
  pending: boolean
}

/** The same for all pods that the same policies select. */
export function audienceKey(policies: readonly Policy[], labels: Labels): string {
  return policies.map(({ podSelector }) => Number(selects(podSelector, labels))).join('')
}

// Thousands of pods share a few entries. A PlannedMount is made anew with its grant, so it stands for the grant too.
const known = new WeakMap<PlannedMount, { policies: readonly Policy[]; entries: Map<string, MountEntry> }>()

export function mountEntry(
  grant: ResolvedMount,
  mount: PlannedMount,
  policies: readonly Policy[],
  labels: Labels,
): MountEntry {
  let memo = known.get(mount)
  if (memo?.policies !== policies) known.set(mount, (memo = { policies, entries: new Map() }))
  const key = audienceKey(policies, labels)
  const entry = memo.entries.get(key) ?? decide(grant, mount, policies, labels)
  memo.entries.set(key, entry)
  return entry
}

function decide(
  { keyChecks }: ResolvedMount,
  mount: PlannedMount,
  policies: readonly Policy[],
  labels: Labels,
): MountEntry {
  const { uid, location, encryption, readOnly, stamp } = mount
  const subject: MountEncryption = { bucket: location.bucket, own: encryption, readOnly, checks: keyChecks }
  const variants = probesOf(subject, policies, labels)
  const { pending, policy: _policy, ...writing } = decideEncryption(subject, policies, labels)
  return {
    planned: { uid, variants, writing, writingId: fingerprint([writing, s3aPolicies(policies, labels)]) },
    checks: variants.map((variant) => checkId(stamp, variant.encryption)),
    pending,
  }
}

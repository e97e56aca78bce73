// Which ClusterEncryptionPolicies bear on a bucket and a pod, and in which order.
import { byName } from '../../api/object.ts'
import type { Policy } from '../../api/policy.ts'
import { selects, selectsEverything, type Labels } from '../../api/selector.ts'
import { parseArn } from '../../aws/arn.ts'
import { matchesAny } from '../glob.ts'

/** A pod's labels, or null for the pods that no `podSelector` singles out. */
export type PodLabels = Labels | null

/** The policies that cover a bucket and a pod. */
export function coveringPolicies(
  policies: readonly Policy[],
  bucket: string,
  podLabels: PodLabels | 'any pod',
): Policy[] {
  // Behind an access point there may be any bucket.
  const hidden = parseArn(bucket) !== undefined || bucket.endsWith('-s3alias')
  return policies.filter(({ buckets, podSelector }) => {
    if (buckets && !hidden && !matchesAny(buckets, bucket)) return false
    return podLabels === 'any pod' || (podLabels ? selects(podSelector, podLabels) : selectsEverything(podSelector))
  })
}

/** The policies that act on a bucket and a pod, the winner first. */
export function rankedPolicies(policies: readonly Policy[], bucket: string, podLabels: PodLabels): Policy[] {
  return rank(coveringPolicies(policies, bucket, podLabels))
}

/** Leaves out the policies that only audit, and puts the winner first. */
export function rank(policies: readonly Policy[]): Policy[] {
  return policies
    .filter(({ enforcement }) => enforcement !== 'Audit')
    .toSorted((a, b) => compareRank(a, b) || byName(a, b))
}

/** Zero for a tie, which the names decide. */
export function compareRank(a: Policy, b: Policy): number {
  return Number(b.enforcement === 'Enforce') - Number(a.enforcement === 'Enforce') || b.priority - a.priority
}

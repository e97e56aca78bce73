import { fingerprint } from '../api/fingerprint.ts'
import type { Problem } from '../api/problem.ts'
import type { Settings } from '../api/s3mount.ts'
import { selects, selectsEverything } from '../api/selector.ts'
import { overlap } from './mount-paths.ts'
import type { Pod } from './pod/summary.ts'
import { selectsPod, type ResolvedMount } from './resolved-mount.ts'

/**
 * When two S3Mounts want the same path, the one that mounted it first keeps it. So each pod is given its mounts in
 * this order, and `decideMount` refuses one that overlaps an earlier one.
 */
export function byFirstMounted(a: ResolvedMount, b: ResolvedMount): number {
  return `${a.claimedAt} ${a.name}` < `${b.claimedAt} ${b.name}` ? -1 : 1
}

/** The first of `others` that holds the path in a pod that `settings` select, or would in any such pod. */
export function findPathConflict(
  settings: Settings,
  others: readonly ResolvedMount[],
  pods: readonly Pod[],
): ResolvedMount | undefined {
  const { mountName, podSelector } = settings
  const sharesPods = (other: ResolvedMount): boolean =>
    other.selectors.every((theirs) => selectsEverything(theirs) || fingerprint(theirs) === fingerprint(podSelector)) ||
    pods.some(({ labels }) => selects(podSelector, labels) && selectsPod(other, labels))
  return others.find((other) => other.mount && overlap(other.path, mountName) && sharesPods(other))
}

/** The first of `others` that holds the path in a pod that `settings` select and `before` did not. */
export function findPathConflictInNewPods(
  settings: Settings,
  before: Settings,
  others: readonly ResolvedMount[],
  pods: readonly Pod[],
): ResolvedMount | undefined {
  const gained = pods.filter(
    ({ labels }) => selects(settings.podSelector, labels) && !selects(before.podSelector, labels),
  )
  return others.find(
    (other) =>
      other.mount && overlap(other.path, settings.mountName) && gained.some(({ labels }) => selectsPod(other, labels)),
  )
}

export function pathConflict(path: string, owner: { name: string; path: string }): Problem {
  const clash = owner.path === path ? 'belongs to' : `overlaps /mnt/${owner.path} of`
  return {
    reason: 'MountPathConflict',
    message: `/mnt/${path} ${clash} S3Mount ${owner.name}, which had it first. Choose another spec.mountName, or selectors that share no pod.`,
  }
}

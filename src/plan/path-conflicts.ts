import { fingerprint } from '../api/fingerprint.ts'
import { overlap } from '../api/paths.ts'
import type { Pod } from '../api/pod.ts'
import type { Settings } from '../api/s3mount.ts'
import { selects, selectsEverything } from '../api/selector.ts'
import { grantSelects, type Grant } from './resolved-mount.ts'

/** The first of `others` that holds the path in a pod that `settings` select, or would in any such pod. */
export function findRival(settings: Settings, others: readonly Grant[], pods: readonly Pod[]): Grant | undefined {
  const { mountName, podSelector } = settings
  const sharesPods = (other: Grant): boolean =>
    other.selectors.every((theirs) => selectsEverything(theirs) || fingerprint(theirs) === fingerprint(podSelector)) ||
    pods.some(({ labels }) => selects(podSelector, labels) && grantSelects(other, labels))
  return others.find((other) => other.mount && overlap(other.path, mountName) && sharesPods(other))
}

/** The first of `others` that holds the path in a pod that `settings` select and `before` did not. */
export function findDisplaced(
  settings: Settings,
  before: Settings,
  others: readonly Grant[],
  pods: readonly Pod[],
): Grant | undefined {
  const gained = pods.filter(
    ({ labels }) => selects(settings.podSelector, labels) && !selects(before.podSelector, labels),
  )
  return others.find(
    (other) =>
      other.mount &&
      overlap(other.path, settings.mountName) &&
      gained.some(({ labels }) => grantSelects(other, labels)),
  )
}

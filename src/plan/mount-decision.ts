import type { Problem } from '../api/problem.ts'
import type { PlannedMount } from '../protocol/messages.ts'
import { overlap } from './mount-paths.ts'
import { pathConflict } from './path-conflicts.ts'
import type { Pod } from './pod/summary.ts'
import type { ResolvedMount } from './resolved-mount.ts'

export const MOUNTS_PER_POD = 100

type Outcome =
  | { kind: 'mount'; mount: PlannedMount }
  /** The S3Mount has nothing to give. With `checking`, it may have soon. */
  | { kind: 'notReady'; message: string; checking: boolean }
  /** Another S3Mount stands in the way. */
  | { kind: 'conflict'; message: string; reason: Problem['reason'] }
  /** The pod's own spec stands in the way. */
  | {
      kind: 'podCannotMount'
      message: string
      reason: 'NoContainers' | 'RestartNeeded' | 'OwnVolume' | 'TooManyLabels'
    }

/** What a pod gets from one S3Mount that selects it. */
export type MountDecision = Outcome & Pick<ResolvedMount, 'name' | 'path'>

/** The first check that fails says why the pod goes without. `earlier` are the mounts that it has got so far. */
export function decideMount(
  pod: Pod,
  { mount, path, blockedReason, checking }: ResolvedMount,
  earlier: readonly PlannedMount[],
): Outcome {
  if (pod.skipped)
    return { kind: 'podCannotMount', reason: 'NoContainers', message: `pod ${pod.name} skips all its containers.` }
  if (!pod.injected) {
    const message = `pod ${pod.name} was labelled late, and must be created anew.`
    return { kind: 'podCannotMount', reason: 'RestartNeeded', message }
  }
  if (pod.tooManyLabels)
    return { kind: 'podCannotMount', reason: 'TooManyLabels', message: `pod ${pod.name} has too many labels.` }
  const own = pod.mountPoints.find((point) => overlap(point.path, path))
  if (own) {
    const message = `pod ${pod.name} has a volume of its own at ${pod.root}/${own.path}.`
    return { kind: 'podCannotMount', reason: 'OwnVolume', message }
  }
  if (!mount) return { kind: 'notReady', message: blockedReason ?? '', checking }
  const owner = earlier.find((other) => overlap(other.path, path))
  if (owner) return { kind: 'conflict', ...pathConflict(path, owner) }
  if (earlier.length >= MOUNTS_PER_POD) {
    const message = `pod ${pod.name} already has ${MOUNTS_PER_POD} mounts, the limit. Narrow some with spec.podSelector.`
    return { kind: 'conflict', reason: 'TooManyMounts', message }
  }
  return { kind: 'mount', mount }
}

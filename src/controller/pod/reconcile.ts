import { toCondition, type Condition } from '../../api/conditions.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { encodeMountsStatus } from '../../api/mounts-status.ts'
import { MOUNTS_READY, MOUNTS_STATUS } from '../../api/names.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { hasCode, METADATA_ONLY, type Kube } from '../../kube/client.ts'
import type { EventRecorder } from '../../kube/events.ts'
import { pathOf } from '../../kube/paths.ts'
import type { Requeue } from '../../kube/queue.ts'
import type { Agents } from '../agents/agents.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import { podSubject, type PodStarts } from './pod-starts.ts'
import { podStatus, type PodStatus } from './status.ts'
import type { UnwatchedPods } from '../cache/unwatched-pods.ts'

export interface PodReconcilerParts {
  kube: Kube
  inventory: ClusterCache
  fleet: Agents
  starts: PodStarts
  strays: UnwatchedPods
  events: EventRecorder
}

export async function reconcilePod(key: string, parts: PodReconcilerParts): Promise<Requeue> {
  const { inventory, fleet, starts, strays } = parts
  const pod = inventory.pod(key) ?? strays.get(key)
  if (!pod || pod.phase === 'terminating') return 'done'
  const atStart = starts.unwritten(pod)
  // A finished pod keeps what was last said of it.
  const status =
    pod.phase === 'finished'
      ? atStart
      : podStatus(pod, inventory.assignment(pod), fleet.reportOn(pod), (name) => starts.lacked(pod, name))
  if (!status?.finding) return 'done'
  await write(pod, status, toCondition(MOUNTS_READY, status.finding, pod.mountsReady, new Date()), parts)
  if (atStart) starts.written(pod)
  return 'done'
}

/** Writes only a change, and the condition and its annotation in one request. */
async function write(pod: Pod, status: PodStatus, condition: Condition, parts: PodReconcilerParts): Promise<void> {
  const { kube, strays, events } = parts
  const previous = pod.mountsReady
  const sameCondition = previous?.reason === condition.reason && previous.message === condition.message
  const value = encodeMountsStatus(status, pod.uid, condition)
  const mountsStatusDigest = fingerprint(value)
  if (sameCondition && (!status.settled || mountsStatusDigest === pod.mountsStatusDigest)) return

  const patch = (annotations?: Record<string, string>): Promise<unknown> => {
    // The uid keeps the patch off a new pod of the same name.
    const body = { metadata: { uid: pod.uid, annotations }, status: { conditions: [condition] } }
    return kube.patch(`${pathOf('pods', pod)}/status`, 'strategic-merge-patch', body, { accept: METADATA_ONLY })
  }
  try {
    await patch({ [MOUNTS_STATUS]: value }).catch((error: unknown) => {
      // A readiness gate must not wait because the pod's annotations are full, or a policy guards them.
      if (!hasCode(error, 400, 403, 422)) throw error
      return sameCondition || patch()
    })
  } catch (error) {
    if (hasCode(error, 404, 409, 422)) return
    throw error
  }
  if (!pod.labelled) strays.update({ ...pod, mountsReady: condition, mountsStatusDigest })
  if (condition.status === 'False' && previous?.reason !== condition.reason) {
    events.record(podSubject(pod), { type: 'Warning', reason: condition.reason, message: condition.message })
  }
}

import { toCondition, type Condition } from '../../api/conditions.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { encodeMountsStatus } from '../../api/mounts-status.ts'
import { MOUNTS_READY, MOUNTS_STATUS } from '../../api/names.ts'
import { hasCode, METADATA_ONLY, type Kube } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import type { Requeue } from '../../kube/queue.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { Context } from '../context.ts'
import { podStatus } from './status.ts'

/** Brings a pod's `MountsReady` condition, and the annotation that lists its mounts, up to date. */
export async function reconcilePod(key: string, context: Context): Promise<Requeue> {
  const { cache, assignments, agents, podStarts, unwatchedPods } = context

  // Gather.
  const pod = cache.pods.get(key) ?? unwatchedPods.get(key)
  if (!pod || pod.phase === 'terminating') return 'done'
  const previous = pod.mountsReady
  const atStart = podStarts.unwritten(pod)

  // Decide. A finished pod keeps what was last said of it.
  const status =
    pod.phase === 'finished'
      ? atStart
      : podStatus(pod, assignments.of(pod), agents.reportOn(pod), (name) => podStarts.lacked(pod, name))
  if (!status?.condition) return 'done'
  const condition = toCondition(MOUNTS_READY, status.condition, previous, context.now())
  const annotation = encodeMountsStatus(status, pod.uid, condition)
  const mountsStatusDigest = fingerprint(annotation)
  const newCondition = previous?.reason !== condition.reason || previous.message !== condition.message
  const changed = newCondition || (status.settled && mountsStatusDigest !== pod.mountsStatusDigest)

  // Apply.
  const written = changed && (await patchPod(context.kube, pod, { condition, annotation, newCondition }))
  if (atStart) podStarts.written(pod)
  if (!written) return 'done'
  if (!pod.labelled) unwatchedPods.update({ ...pod, mountsReady: condition, mountsStatusDigest })

  // Report.
  if (condition.status === 'False' && previous?.reason !== condition.reason)
    context.podEvents.warn(pod, condition.reason, condition.message)
  return 'done'
}

/** Writes the condition and the annotation in one request. Returns false if the pod is gone. */
async function patchPod(
  kube: Kube,
  pod: Pod,
  { condition, annotation, newCondition }: { condition: Condition; annotation: string; newCondition: boolean },
): Promise<boolean> {
  const patch = (annotations?: Record<string, string>): Promise<unknown> => {
    // The uid keeps the patch off a new pod of the same name.
    const body = { metadata: { uid: pod.uid, annotations }, status: { conditions: [condition] } }
    return kube.patch(`${pathOf('pods', pod)}/status`, 'strategic-merge-patch', body, { accept: METADATA_ONLY })
  }
  try {
    await patch({ [MOUNTS_STATUS]: annotation }).catch((error: unknown) => {
      // A readiness gate must not wait because the pod's annotations are full, or a policy guards them.
      if (!hasCode(error, 400, 403, 422)) throw error
      return newCondition && patch()
    })
    return true
  } catch (error) {
    if (hasCode(error, 404, 409, 422)) return false
    throw error
  }
}
